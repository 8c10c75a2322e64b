package weft.bridge;

import clojure.asm.ClassWriter;
import clojure.asm.MethodVisitor;
import clojure.asm.Opcodes;
import clojure.asm.Type;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.function.BiFunction;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Functions that the JIT compiler does not inline. It inlines even a rare slow path, which makes
 * the method around it too big to be inlined into the user's loop in turn.
 *
 * <p>Each is wrapped in a generated class of its own, whose one method is padded past the size that
 * HotSpot will inline. Keep it in a static final field, and it costs one direct call.
 */
public final class OutOfLine {
  /** A function of three arguments. */
  public interface Ternary<A, B, C extends @Nullable Object, R extends @Nullable Object> {
    /** Calls it. */
    R apply(A first, B second, C third);
  }

  private static final int PADDING_BYTES = 400;

  private OutOfLine() {}

  /** Wraps a function of one argument. */
  public static <A, R extends @Nullable Object> Function<A, R> unary(Function<A, R> function) {
    return wrap(function, Function.class, 1);
  }

  /** Wraps a function of two. */
  public static <A, B extends @Nullable Object, R extends @Nullable Object>
      BiFunction<A, B, R> binary(BiFunction<A, B, R> function) {
    return wrap(function, BiFunction.class, 2);
  }

  /** Wraps a function of three. */
  public static <A, B, C extends @Nullable Object, R extends @Nullable Object>
      Ternary<A, B, C, R> ternary(Ternary<A, B, C, R> function) {
    return wrap(function, Ternary.class, 3);
  }

  /** Makes a method too long to inline. */
  static void pad(MethodVisitor method) {
    for (int i = 0; i < PADDING_BYTES; i++) {
      method.visitInsn(Opcodes.NOP);
    }
  }

  @SuppressWarnings("unchecked")
  private static <F> F wrap(F function, Class<?> type, int arguments) {
    try {
      Class<?> wrapper =
          MethodHandles.lookup().defineHiddenClass(bytes(type, arguments), true).lookupClass();
      return (F) wrapper.getConstructor(type).newInstance(function);
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("An out-of-line function", e);
    }
  }

  private static byte[] bytes(Class<?> type, int arguments) {
    String object = Type.getInternalName(Object.class);
    String name = Type.getInternalName(OutOfLine.class) + "Call";
    String function = Type.getInternalName(type);
    String field = Type.getDescriptor(type);
    ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
    writer.visit(Opcodes.V1_8, Opcodes.ACC_FINAL, name, null, object, new String[] {function});
    writer.visitField(Opcodes.ACC_FINAL, "target", field, null, null);

    MethodVisitor init =
        writer.visitMethod(Opcodes.ACC_PUBLIC, "<init>", "(" + field + ")V", null, null);
    init.visitVarInsn(Opcodes.ALOAD, 0);
    init.visitMethodInsn(Opcodes.INVOKESPECIAL, object, "<init>", "()V", false);
    init.visitVarInsn(Opcodes.ALOAD, 0);
    init.visitVarInsn(Opcodes.ALOAD, 1);
    init.visitFieldInsn(Opcodes.PUTFIELD, name, "target", field);
    init.visitInsn(Opcodes.RETURN);
    init.visitMaxs(0, 0);

    String signature = MethodType.genericMethodType(arguments).toMethodDescriptorString();
    MethodVisitor apply = writer.visitMethod(Opcodes.ACC_PUBLIC, "apply", signature, null, null);
    pad(apply);
    apply.visitVarInsn(Opcodes.ALOAD, 0);
    apply.visitFieldInsn(Opcodes.GETFIELD, name, "target", field);
    for (int i = 1; i <= arguments; i++) {
      apply.visitVarInsn(Opcodes.ALOAD, i);
    }
    apply.visitMethodInsn(Opcodes.INVOKEINTERFACE, function, "apply", signature, true);
    apply.visitInsn(Opcodes.ARETURN);
    apply.visitMaxs(0, 0);
    return writer.toByteArray();
  }
}
