package weft;

import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.classes;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.fields;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;
import static org.junit.jupiter.api.Assertions.assertEquals;
import static org.junit.jupiter.api.Assertions.assertFalse;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.Dependency;
import com.tngtech.archunit.core.domain.JavaAccess;
import com.tngtech.archunit.core.domain.JavaClass;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.domain.JavaMethodCall;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import java.io.IOException;
import java.lang.reflect.Method;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import weft.impl.Door;

class ArchitectureTest {
  /** From the bottom up. A package may use those in its own layer and below, but not in a cycle. */
  private static final List<Set<String>> LAYERS =
      List.of(
          Set.of("weft.workers"),
          Set.of("weft.bridge"),
          Set.of("weft.log", "weft.inspection", "weft.reporting"),
          Set.of("weft.engine"),
          Set.of("weft.refs", "weft.sleeping"),
          Set.of("weft.subtransactions"),
          Set.of("weft.speculation"),
          Set.of(
              "weft.tasks",
              "weft.futures",
              "weft.loops",
              "weft.checkpoints",
              "weft.communicators",
              "weft.keys",
              "weft.waiting",
              "weft.undo",
              "weft.profiling"),
          Set.of("weft", "weft.facade", "weft.collections"),
          Set.of("weft.impl"));

  private static final JavaClasses LIBRARY =
      new ClassFileImporter()
          .importUrl(Stm.class.getProtectionDomain().getCodeSource().getLocation())
          .that(DescribedPredicate.describe("are not tests", ArchitectureTest::isInLibrary));

  private static boolean isInLibrary(JavaClass type) {
    String path = type.getName().replaceAll("\\$.*", "").replace('.', '/');
    return Files.exists(Path.of("src/java", path + ".java"));
  }

  private static int layer(JavaClass type) {
    for (int i = 0; i < LAYERS.size(); i++) {
      if (LAYERS.get(i).contains(type.getPackageName())) {
        return i;
      }
    }
    throw new AssertionError("Give " + type.getPackageName() + " a place in LAYERS.");
  }

  /** An exception, option or interface of the API that leads to no internal class. */
  private static boolean isVocabulary(JavaClass type) {
    return type.getPackageName().equals("weft")
        && type.getTransitiveDependenciesFromSelf().stream()
            .noneMatch(next -> next.getTargetClass().getPackageName().startsWith("weft."));
  }

  @Test
  void dependenciesPointDown() {
    List<String> upward = new ArrayList<>();
    for (JavaClass type : LIBRARY) {
      int layer = layer(type);
      for (Dependency dependency : type.getDirectDependenciesFromSelf()) {
        JavaClass target = dependency.getTargetClass().getBaseComponentType();
        if (isInLibrary(target) && layer(target) > layer && !isVocabulary(target)) {
          upward.add(dependency.getDescription());
        }
      }
    }
    assertFalse(LIBRARY.isEmpty());
    assertEquals(List.of(), upward);
  }

  private static boolean isInCore(JavaClass type) {
    return type.getPackageName().equals("weft.engine");
  }

  @Test
  void theCoreNamesNoFeature() {
    Pattern feature =
        Pattern.compile(
            "(?i)task|fork|join|future|speculat|communic|cooperat|orElse|checkpoint|resumable");
    List<String> names = new ArrayList<>();
    for (JavaClass type : LIBRARY) {
      if (isInCore(type)) {
        names.add(type.getName());
        type.getMembers().forEach(it -> names.add(type.getSimpleName() + "." + it.getName()));
      }
    }
    assertEquals(List.of(), names.stream().filter(feature.asPredicate()).toList());
  }

  @Test
  void theCoreShowsNoFieldThatCouldChange() {
    fields()
        .that()
        .areDeclaredInClassesThat()
        .resideInAPackage("weft.engine")
        .and()
        .areNotFinal()
        .should()
        .notBePublic()
        .andShould()
        .notBeProtected()
        .check(LIBRARY);
  }

  @Test
  void featuresExtendTheCoreOnlyAtItsExtensionPoints() {
    Set<String> extended = new TreeSet<>();
    for (JavaClass type : LIBRARY) {
      if (!isInCore(type)) {
        Stream.concat(type.getRawSuperclass().stream(), type.getRawInterfaces().stream())
            .filter(parent -> isInCore(parent))
            .forEach(parent -> extended.add(parent.getSimpleName()));
      }
    }
    assertEquals(Set.of("Awaited", "Decider", "Interceptor", "Participant", "Pause"), extended);
  }

  @Test
  void featuresParkOnlyThroughTheWaitSet() {
    noClasses()
        .that()
        .resideOutsideOfPackages("weft.workers", "weft.bridge")
        .and()
        .doNotHaveSimpleName("Wait")
        .should()
        .callMethodWhere(
            DescribedPredicate.<JavaMethodCall>describe(
                "parks",
                call ->
                    call.getTargetOwner().getName().startsWith("java.")
                        && call.getName().matches("park.*|await.*|wait|sleep")))
        .check(LIBRARY);
  }

  @Test
  void featuresCommitOnlyThroughTheCore() {
    Set<String> committers = new TreeSet<>();
    for (JavaClass type : LIBRARY) {
      for (JavaAccess<?> access : type.getAccessesFromSelf()) {
        if (access.getTargetOwner().getSimpleName().matches("Refs|Cell|Write")
            && access.getName().matches("tick|tryLock.*|release|initialize")
            && layer(type) > LAYERS.indexOf(Set.of("weft.engine"))) {
          committers.add(type.getSimpleName());
        }
      }
    }
    assertEquals(Set.of("SingleRef"), committers);
  }

  /** The rest of the core's surface. Adding to this is a change of design, not of one feature. */
  @Test
  void featuresCallOnlyTheListedPartsOfTheCore() throws IOException {
    // The extension points, and the values that pass through them.
    Pattern open =
        Pattern.compile(
            "Interceptor|Participant|Decider|Nested|Savepoint|Outcome|Abort"
                + "|Wait|WaitSet|Awaited|Pause|Deadline");
    Set<String> called = new TreeSet<>();
    for (JavaClass type : LIBRARY) {
      for (JavaAccess<?> access : type.getAccessesFromSelf()) {
        JavaClass owner = access.getTargetOwner();
        if (!isInCore(type) && isInCore(owner) && !open.matcher(owner.getSimpleName()).matches()) {
          called.add(owner.getSimpleName() + "." + access.getName());
        }
      }
    }
    List<String> listed = Files.readAllLines(Path.of("test/core-surface.txt"));
    assertEquals(String.join("\n", listed), String.join("\n", called));
  }

  @Test
  void internalPackagesFormNoCycle() {
    slices().matching("weft.(*)..").should().beFreeOfCycles().check(LIBRARY);
  }

  @Test
  void onlyTheBridgeReachesClojuresInternals() {
    Set<String> waysIn = Set.of("privateLookupIn", "setAccessible", "trySetAccessible");
    noClasses()
        .that()
        .resideOutsideOfPackage("weft.bridge")
        .should()
        .dependOnClassesThat()
        .haveNameMatching("clojure\\.(lang\\.(LockingTransaction.*|Ref\\$.*)|asm\\..*)|sun\\..*")
        .orShould()
        .callMethodWhere(
            DescribedPredicate.<JavaMethodCall>describe(
                "overrides access checks", call -> waysIn.contains(call.getName())))
        .check(LIBRARY);
  }

  @Test
  void clojureSourcesDoNotReachThemEither() throws IOException {
    Pattern waysIn = Pattern.compile("LockingTransaction|[sS]etAccessible|privateLookupIn");
    try (Stream<Path> files = Files.walk(Path.of("src/clojure"))) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        assertFalse(waysIn.matcher(Files.readString(file)).find(), file.toString());
      }
    }
  }

  @Test
  void clojureSourcesReachTheEngineOnlyThroughTheDoor() throws IOException {
    // A class as a form names it, or a list of classes as an import does.
    Pattern named =
        Pattern.compile("weft(\\.[a-z]+)+\\.[A-Z]\\w*|\\(weft(\\.[a-z]+)+(\\s+[A-Z][\\w$]*)+");
    // What the code that resumable generates calls.
    Set<String> forResumable =
        Set.of(
            "weft.checkpoints.CallSite",
            "weft.checkpoints.Callee",
            "weft.checkpoints.Machine",
            "weft.checkpoints.Slots",
            "weft.checkpoints.ResumableArities");
    Set<String> found = new TreeSet<>();
    try (Stream<Path> files = Files.walk(Path.of("src/clojure"))) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        boolean isResumable = file.toString().contains("resumable");
        named
            .matcher(Files.readString(file))
            .results()
            .flatMap(match -> classesIn(match.group()))
            .filter(name -> !(isResumable && forResumable.contains(name)))
            .forEach(found::add);
      }
    }
    assertEquals(Set.of(Door.class.getName()), found);
  }

  /** The names in an import list, or else the one name given. */
  private static Stream<String> classesIn(String form) {
    List<String> words = List.of(form.replace("(", "").split("\\s+"));
    return words.size() == 1
        ? words.stream()
        : words.stream().skip(1).map(name -> words.get(0) + "." + name);
  }

  @Test
  void theDoorShowsNoInternalType() {
    List<Class<?>> shown = new ArrayList<>();
    for (Method method : Door.class.getMethods()) {
      shown.add(method.getReturnType());
      shown.addAll(List.of(method.getParameterTypes()));
    }
    Stream.of(Door.class.getFields()).forEach(field -> shown.add(field.getType()));
    assertEquals(
        List.of(),
        shown.stream().filter(type -> type.getPackageName().startsWith("weft.")).toList());
  }

  @Test
  void theRootPackageHoldsOnlyTheApi() {
    classes()
        .that()
        .resideInAPackage("weft")
        .and()
        .areTopLevelClasses()
        .and()
        .doNotHaveSimpleName("package-info")
        .should()
        .bePublic()
        .check(LIBRARY);
  }

  @Test
  void clojureIsTheOnlyRuntimeDependency() {
    noClasses()
        .should()
        .dependOnClassesThat()
        .resideOutsideOfPackages(
            "weft..", "clojure..", "java..", "jdk..", "org.jspecify.annotations")
        .check(LIBRARY);
  }
}
