package weft.inspection;

/** Marks an object that keeps all its state in refs, so that a search need not look inside it. */
public interface RefBacked {}
