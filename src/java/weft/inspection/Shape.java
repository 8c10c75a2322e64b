package weft.inspection;

import clojure.lang.Agent;
import clojure.lang.Delay;
import clojure.lang.IAtom;
import clojure.lang.IPending;
import clojure.lang.ISeq;
import clojure.lang.ITransientCollection;
import clojure.lang.IType;
import clojure.lang.Keyword;
import clojure.lang.LazySeq;
import clojure.lang.LongRange;
import clojure.lang.MultiFn;
import clojure.lang.Namespace;
import clojure.lang.Obj;
import clojure.lang.Range;
import clojure.lang.Ratio;
import clojure.lang.Ref;
import clojure.lang.Var;
import clojure.lang.Volatile;
import java.io.File;
import java.lang.reflect.Field;
import java.math.BigDecimal;
import java.math.BigInteger;
import java.net.URI;
import java.util.Collection;
import java.util.Enumeration;
import java.util.Iterator;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.regex.Pattern;
import java.util.stream.BaseStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import weft.bridge.Cell;
import weft.bridge.Layouts;

/** What a search knows about a class: whether its instances can change, and what they hold. */
final class Shape {
  enum Kind {
    /** Immutable, and holds nothing of the program's. */
    LEAF,
    /** Immutable if what its fields hold is. */
    FIELDS,
    /** A lazy seq or a delay: like {@link #FIELDS} once its thunk is gone. */
    THUNK,
    /** A ref or an agent: a rollback undoes changes to its value, but not to its settings. */
    IDENTITY,
    /** An immutable container that is opened by its methods, as those of the JDK have to be. */
    CONTAINER,
    /** Mutable, or not known to be otherwise. */
    HAZARD
  }

  private static final Field[] NO_FIELDS = {};

  /** Exact classes: a subclass could add state. */
  private static final Set<Class<?>> VALUES =
      Set.of(
          String.class,
          Boolean.class,
          Character.class,
          Byte.class,
          Short.class,
          Integer.class,
          Long.class,
          Float.class,
          Double.class,
          BigInteger.class,
          BigDecimal.class,
          Ratio.class,
          Keyword.class,
          UUID.class,
          URI.class,
          File.class,
          Locale.class,
          Pattern.class,
          Class.class);

  /** What belongs to the whole program, or is undone along with the refs. */
  private static final List<Class<?>> GLOBALS =
      List.of(Enum.class, Namespace.class, MultiFn.class, Exempt.class, RefBacked.class);

  private static final ClassValue<Shape> SHAPES =
      new ClassValue<>() {
        @Override
        protected Shape computeValue(Class<?> type) {
          try {
            return classify(type);
          } catch (LinkageError | SecurityException e) {
            // Reflection loads the fields' classes, which the program itself may never need.
            return plain(Kind.HAZARD);
          }
        }
      };

  final Kind kind;

  /** What to report for a {@link Kind#HAZARD}, or a {@link Kind#THUNK} that has not run. */
  final Hazard hazard;

  /** The readable fields that hold objects. A {@link Kind#THUNK}'s first field is its thunk. */
  final Field[] fields;

  /** Whether an array field is the private storage of a persistent collection. */
  final boolean ownsArrays;

  private Shape(Kind kind, Hazard hazard, Field[] fields, boolean ownsArrays) {
    this.kind = kind;
    this.hazard = hazard;
    this.fields = fields;
    this.ownsArrays = ownsArrays;
  }

  static Shape of(Object object) {
    return SHAPES.get(object.getClass());
  }

  private static Shape classify(Class<?> type) {
    if (isLeaf(type)) {
      return plain(Kind.LEAF);
    }
    if (Stream.of(Ref.class, Cell.class, Agent.class).anyMatch(it -> it.isAssignableFrom(type))) {
      return plain(Kind.IDENTITY);
    }
    if (type == Range.class || type == LongRange.class) {
      // Apart from its metadata, a range holds only numbers and its own later parts.
      Field[] metadata = Layouts.readable(Obj.class).toArray(NO_FIELDS);
      return new Shape(Kind.FIELDS, Hazard.UNKNOWN_OBJECT, metadata, false);
    }
    if (type == LazySeq.class || type == Delay.class) {
      return thunk(type, type == Delay.class ? Hazard.DELAY : Hazard.LAZY_SEQ);
    }
    if (isJdkContainer(type) || ImmutableContainer.class.isAssignableFrom(type)) {
      return plain(Kind.CONTAINER);
    }
    Hazard known = knownHazard(type);
    if (known != null) {
      return hazardous(known, type);
    }
    boolean persistent = Layouts.isPersistent(type);
    List<Field> fields = Layouts.contents(type);
    if (fields == null) {
      boolean collection =
          Collection.class.isAssignableFrom(type)
              || Map.class.isAssignableFrom(type)
              || Appendable.class.isAssignableFrom(type);
      return hazardous(collection ? Hazard.MUTABLE_COLLECTION : Hazard.UNKNOWN_OBJECT, type);
    }
    return fields.isEmpty()
        ? plain(Kind.LEAF)
        : new Shape(Kind.FIELDS, Hazard.UNKNOWN_OBJECT, fields.toArray(NO_FIELDS), persistent);
  }

  private static Shape plain(Kind kind) {
    return new Shape(kind, Hazard.UNKNOWN_OBJECT, NO_FIELDS, false);
  }

  private static Shape hazardous(Hazard hazard, Class<?> type) {
    Field[] fields = isMachinery(type) ? NO_FIELDS : Layouts.readable(type).toArray(NO_FIELDS);
    return new Shape(Kind.HAZARD, hazard, fields, false);
  }

  /** Whether the class leads into the runtime or the engine, and so to the whole heap. */
  private static boolean isMachinery(Class<?> type) {
    return type == Var.class
        || Thread.class.isAssignableFrom(type)
        || ClassLoader.class.isAssignableFrom(type)
        || (type.getName().startsWith("weft.") && !IType.class.isAssignableFrom(type));
  }

  private static Shape thunk(Class<?> type, Hazard hazard) {
    List<Field> fields = Layouts.thunkAndContents(type);
    return fields == null
        ? hazardous(hazard, type)
        : new Shape(Kind.THUNK, hazard, fields.toArray(NO_FIELDS), false);
  }

  private static boolean isLeaf(Class<?> type) {
    return VALUES.contains(type)
        || GLOBALS.stream().anyMatch(global -> global.isAssignableFrom(type))
        || (type.getPackageName().equals("java.time")
            && Comparable.class.isAssignableFrom(type)
            && !type.isArray());
  }

  private static boolean isJdkContainer(Class<?> type) {
    return type == Optional.class
        || (type.getName().startsWith("java.util.ImmutableCollections$")
            && (Collection.class.isAssignableFrom(type) || Map.class.isAssignableFrom(type)));
  }

  private static @Nullable Hazard knownHazard(Class<?> type) {
    if (type.isArray()) {
      return Hazard.ARRAY;
    } else if (ITransientCollection.class.isAssignableFrom(type)) {
      return Hazard.TRANSIENT;
    } else if (ISeq.class.isAssignableFrom(type) && IPending.class.isAssignableFrom(type)) {
      return Hazard.LAZY_SEQ; // Such as iterate's, which never runs out of elements to compute.
    } else if (type == Volatile.class) {
      return Hazard.VOLATILE;
    } else if (IAtom.class.isAssignableFrom(type)
        || type.getPackageName().equals("java.util.concurrent.atomic")) {
      return Hazard.ATOM;
    } else if (Iterator.class.isAssignableFrom(type)
        || Enumeration.class.isAssignableFrom(type)
        || BaseStream.class.isAssignableFrom(type)) {
      return Hazard.ITERATOR;
    }
    return null;
  }
}
