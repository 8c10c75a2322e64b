package weft.inspection;

/** Marks an immutable map or collection whose iterators call no code of the program's. */
public interface ImmutableContainer {}
