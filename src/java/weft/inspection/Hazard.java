package weft.inspection;

/** Why a second run of a continuation might not find an object as the first run did. */
public enum Hazard {
  TRANSIENT("transient"),
  ARRAY("array"),
  VOLATILE("volatile"),
  ATOM("atom"),
  ITERATOR("iterator"),
  MUTABLE_COLLECTION("mutable-collection"),
  LAZY_SEQ("lazy-seq"),
  DELAY("delay"),
  UNKNOWN_OBJECT("unknown-object"),
  /** A late search cannot tell what state something was in at the time. */
  UNDECIDED("undecided"),
  TOO_LARGE("too-large");

  private final String reason;

  Hazard(String reason) {
    this.reason = reason;
  }

  /** Returns the name of the keyword that stands for it in a profile. */
  public String reason() {
    return reason;
  }
}
