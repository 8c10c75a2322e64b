package weft.bridge;

import clojure.asm.ClassWriter;
import clojure.asm.MethodVisitor;
import clojure.asm.Opcodes;
import clojure.asm.Type;
import clojure.lang.IFn;
import clojure.lang.ISeq;
import clojure.lang.LockingTransaction;
import clojure.lang.Ref;
import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandles.Lookup;
import java.lang.invoke.MethodType;
import java.lang.reflect.Method;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.BiFunction;
import java.util.function.Consumer;
import java.util.function.Function;

/**
 * Generates the subclass of {@code LockingTransaction} that a {@link CoreTransactionProxy}
 * installs.
 *
 * <p>The methods to override are package-private, so the class has to be defined in Clojure's own
 * package and class loader. It names no class of weft's, which that loader may not see: each
 * override just calls a function given to the constructor.
 */
final class ProxyClass {
  private static final String NAME = "clojure/lang/WeftHook1";
  private static final String SUPER = Type.getInternalName(LockingTransaction.class);

  /** An override, and the one method of {@code target} that it forwards its arguments to. */
  private record Forward(String name, Class<?> target, String call, List<Class<?>> parameters) {}

  private static final List<Forward> FORWARDS =
      List.of(
          new Forward("doGet", Function.class, "apply", List.of(Ref.class)),
          new Forward("doSet", BiFunction.class, "apply", List.of(Ref.class, Object.class)),
          new Forward("doCommute", IFn.class, "invoke", List.of(Ref.class, IFn.class, ISeq.class)),
          new Forward("doEnsure", Consumer.class, "accept", List.of(Ref.class)),
          new Forward(
              "enqueue", Consumer.class, "accept", List.of(CoreTransactionProxy.AGENT_ACTION)),
          new Forward("run", Function.class, "apply", List.of(Callable.class)));

  private static final MethodType CONSTRUCTOR =
      MethodType.methodType(void.class, FORWARDS.stream().<Class<?>>map(Forward::target).toList());

  private ProxyClass() {}

  /** The generated class's constructor, which takes one function for each override, in order. */
  static MethodHandle constructor() {
    return Internals.find(
        LockingTransaction.class, lookup -> lookup.findConstructor(define(lookup), CONSTRUCTOR));
  }

  private static Class<?> define(Lookup lookup) throws ReflectiveOperationException {
    try {
      return lookup.defineClass(bytes());
    } catch (LinkageError definedByAnotherCopyOfWeft) {
      return lookup.findClass(NAME.replace('/', '.'));
    }
  }

  private static byte[] bytes() throws NoSuchMethodException {
    ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
    writer.visit(Opcodes.V1_8, Opcodes.ACC_PUBLIC | Opcodes.ACC_FINAL, NAME, null, SUPER, null);
    MethodVisitor init =
        writer.visitMethod(
            Opcodes.ACC_PUBLIC, "<init>", CONSTRUCTOR.toMethodDescriptorString(), null, null);
    init.visitVarInsn(Opcodes.ALOAD, 0);
    init.visitMethodInsn(Opcodes.INVOKESPECIAL, SUPER, "<init>", "()V", false);
    int parameter = 1;
    for (Forward forward : FORWARDS) {
      String type = Type.getDescriptor(forward.target());
      writer.visitField(Opcodes.ACC_PRIVATE | Opcodes.ACC_FINAL, forward.name(), type, null, null);
      init.visitVarInsn(Opcodes.ALOAD, 0);
      init.visitVarInsn(Opcodes.ALOAD, parameter++);
      init.visitFieldInsn(Opcodes.PUTFIELD, NAME, forward.name(), type);
      override(writer, forward);
    }
    init.visitInsn(Opcodes.RETURN);
    init.visitMaxs(0, 0);
    return writer.toByteArray();
  }

  private static void override(ClassWriter writer, Forward forward) throws NoSuchMethodException {
    Method method =
        LockingTransaction.class.getDeclaredMethod(
            forward.name(), forward.parameters().toArray(Class<?>[]::new));
    boolean returns = method.getReturnType() != void.class;
    MethodType call = MethodType.genericMethodType(method.getParameterCount());
    MethodVisitor code =
        writer.visitMethod(
            Opcodes.ACC_PUBLIC, forward.name(), Type.getMethodDescriptor(method), null, null);
    code.visitVarInsn(Opcodes.ALOAD, 0);
    code.visitFieldInsn(
        Opcodes.GETFIELD, NAME, forward.name(), Type.getDescriptor(forward.target()));
    for (int i = 1; i <= method.getParameterCount(); i++) {
      code.visitVarInsn(Opcodes.ALOAD, i);
    }
    code.visitMethodInsn(
        Opcodes.INVOKEINTERFACE,
        Type.getInternalName(forward.target()),
        forward.call(),
        (returns ? call : call.changeReturnType(void.class)).toMethodDescriptorString(),
        true);
    code.visitInsn(returns ? Opcodes.ARETURN : Opcodes.RETURN);
    code.visitMaxs(0, 0);
  }
}
