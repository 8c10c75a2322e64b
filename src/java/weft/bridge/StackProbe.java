package weft.bridge;

import clojure.asm.ClassWriter;
import clojure.asm.MethodVisitor;
import clojure.asm.Opcodes;
import clojure.asm.Type;
import java.lang.invoke.MethodHandles;
import java.util.function.Consumer;

/**
 * Makes a stack overflow come early, where it is harmless.
 *
 * <p>The timer's heap, core's lock and the dependency graph cannot be left half changed, and an
 * attempt that has used them needs stack to clean up. So the engine asks for room first. The probe
 * is a generated method that declares a huge frame and does nothing. HotSpot checks for that much
 * stack even in compiled code, in case it has to deoptimize, at the cost of one store a page.
 */
public final class StackProbe {
  /** 32 KB, which is enough to load a class or link a lambda as well. */
  private static final int LOCALS = 4096;

  /** Just over a page, for some thirty interpreted calls. Compiled code checks for no less. */
  private static final int FEW_LOCALS = 520;

  private static final Consumer<Object> PROBE = generate(LOCALS);
  private static final Consumer<Object> SMALL_PROBE = generate(FEW_LOCALS);

  private StackProbe() {}

  /** Throws {@link StackOverflowError} if little stack is left. */
  public static void require() {
    PROBE.accept(PROBE);
  }

  /** The same, for code that has run before and so has nothing to load or link. */
  public static void requireSome() {
    SMALL_PROBE.accept(SMALL_PROBE);
  }

  @SuppressWarnings("unchecked")
  private static Consumer<Object> generate(int locals) {
    try {
      Class<?> probe = MethodHandles.lookup().defineClass(bytes(locals));
      return (Consumer<Object>) probe.getConstructor().newInstance();
    } catch (ReflectiveOperationException e) {
      throw new LinkageError("The stack probe", e);
    }
  }

  private static byte[] bytes(int locals) {
    String object = Type.getInternalName(Object.class);
    String name = Type.getInternalName(StackProbe.class) + locals;
    ClassWriter writer = new ClassWriter(0);
    String[] interfaces = {Type.getInternalName(Consumer.class)};
    writer.visit(Opcodes.V1_8, Opcodes.ACC_FINAL, name, null, object, interfaces);

    MethodVisitor init = writer.visitMethod(Opcodes.ACC_PUBLIC, "<init>", "()V", null, null);
    init.visitVarInsn(Opcodes.ALOAD, 0);
    init.visitMethodInsn(Opcodes.INVOKESPECIAL, object, "<init>", "()V", false);
    init.visitInsn(Opcodes.RETURN);
    init.visitMaxs(1, 1);

    MethodVisitor accept =
        writer.visitMethod(Opcodes.ACC_PUBLIC, "accept", "(Ljava/lang/Object;)V", null, null);
    OutOfLine.pad(accept); // Or the callers' fast paths would pay for the check too.
    // A null check is a place where compiled code could deoptimize.
    accept.visitVarInsn(Opcodes.ALOAD, 1);
    accept.visitMethodInsn(Opcodes.INVOKEVIRTUAL, object, "getClass", "()Ljava/lang/Class;", false);
    accept.visitInsn(Opcodes.RETURN);
    accept.visitMaxs(1, locals);
    return writer.toByteArray();
  }
}
