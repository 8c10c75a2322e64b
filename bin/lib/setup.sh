# The set-up that every script shares. Source it; it does not change the working directory.
# Tools, dependencies and classes are fetched or built on first use, then cached under target/.
# JAVA_HOME picks the JDK, and JAVA_OPTS adds JVM options.

set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
jdk_bin=${JAVA_HOME:+$JAVA_HOME/bin/}
clojure_sources=$root/src/clojure:$root/resources:$root/examples/router/src

say() { echo "$*" >&2; }

die() {
  say "$*"
  exit 1
}

has() { command -v "$1" >/dev/null; }

# help_if_asked "$@": prints the comment at the top of the calling script.
help_if_asked() {
  if [[ ${1-} == -h || ${1-} == --help ]]; then
    sed -n '2,/^[^#]/s/^# \{0,1\}//p' "$0"
    exit 0
  fi
}

install_package() {
  local sudo=
  [[ $EUID == 0 ]] || sudo=sudo
  if has brew; then
    say "Installing $1 with Homebrew."
    brew install "$1"
  elif [[ -n $sudo ]] && ! has sudo; then
    return 1
  elif has apt-get; then
    say "Installing $1 with apt-get."
    $sudo apt-get -qq update &&
      $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends "$1"
  elif has pacman; then
    say "Installing $1 with pacman."
    $sudo pacman -S --noconfirm "$1"
  else
    return 1
  fi
}

# need COMMAND PACKAGE URL: installs a missing tool, or says where to get it.
need() {
  has "$1" || { install_package "$2" >/dev/null && has "$1"; } ||
    die "This needs $2, which could not be installed here: get it from $3"
}

# jdk_version [BIN/]: the feature release of a JDK, such as 17.
jdk_version() { "${1-$jdk_bin}javac" -version 2>&1 | sed -n 's/^javac \([0-9]*\).*/\1/p'; }

need_jdk() {
  has "${jdk_bin}javac" && (($(jdk_version) >= 17)) ||
    die "This needs JDK 17 or later: install one, and put it on PATH or in JAVA_HOME."
}

# run_lein ARG...: Leiningen in the working directory.
run_lein() {
  need_jdk
  need lein leiningen https://leiningen.org
  CLASSPATH= LEIN_ROOT=1 JAVA_CMD=${jdk_bin}java lein "$@"
}

# run_java ARG...
run_java() { "${jdk_bin}java" ${JAVA_OPTS-} "$@"; }

# The homes of the installed JDKs that weft supports, oldest first.
jdk_homes() {
  local home version current
  current=$(run_java -XshowSettings:properties -version 2>&1 | sed -n 's/^ *java\.home = //p')
  for home in "$current" /usr/lib/jvm/* /Library/Java/JavaVirtualMachines/*/Contents/Home; do
    [[ -x $home/bin/javac ]] || continue
    version=$(jdk_version "$home/bin/")
    if ((version >= 17)); then echo "$version $home"; fi
  done | sort -nu | cut -d' ' -f2-
}

# exec_java ARG...: replaces the script, so that signals reach the JVM.
exec_java() { exec "${jdk_bin}java" ${JAVA_OPTS-} "$@"; }

all_exist() {
  local IFS=: file
  for file in $1; do [[ -e $file ]] || return 1; done
}

# jars PROFILES: the jars of some Leiningen profiles, such as provided,dev, as a classpath.
jars() {
  local cache classpath
  cache=$root/target/jars/$1-$(cksum <"$root/project.clj" | tr ' ' -)
  if [[ ! -s $cache ]] || ! all_exist "$(<"$cache")"; then
    classpath=$(cd "$root" && run_lein with-profile "$1" classpath) || exit 1
    mkdir -p "$root/target/jars"
    tr : '\n' <<<"$classpath" | grep '\.jar$' | paste -sd: - >"$cache"
  fi
  cat "$cache"
}

# compile SOURCE_DIR CLASS_DIR CLASSPATH [JAVAC_OPTION...]: compiles afresh if the sources, weft's
# own sources or the arguments have changed. Both directories are relative to the project.
compile() (
  local sources=$1 classes=$2 classpath=$3 stamp=$2.stamp files state
  shift 3
  cd "$root"
  files=$(find "$sources" -name '*.java' 2>/dev/null | sort) || true
  [[ -n $files ]] || return 0
  state=$({
    echo "$classpath $*"
    find src/java "$sources" -name '*.java' -exec cksum {} + | sort
  } | cksum)
  # A class newer than the stamp was written by Leiningen, perhaps from other sources.
  [[ -d $classes && -f $stamp && $(<"$stamp") == "$state" && -z $(find "$classes" -newer "$stamp") ]] &&
    return 0
  need_jdk
  rm -rf "$classes" "$stamp"
  mkdir -p "$classes"
  "${jdk_bin}javac" --release 17 -encoding UTF-8 -g -cp "$classpath" -d "$classes" "$@" $files >&2 ||
    exit 1
  echo "$state" >"$stamp"
)

# weft_classpath [PROFILES]: builds weft, and prints a classpath with it, the router and the jars
# of the profiles.
weft_classpath() {
  local compile_jars run_jars
  compile_jars=$(jars provided) && run_jars=$(jars "${1-provided}") &&
    compile src/java target/classes "$compile_jars" || exit 1
  echo "$clojure_sources:$root/target/classes:$run_jars"
}

# test_classpath [PROFILE]: the same with the tests and their libraries.
test_classpath() {
  local compile_path run_path
  compile_path=$(weft_classpath provided,dev) && run_path=$(weft_classpath "provided,dev${1:+,$1}") &&
    compile test/java target/test-classes "$compile_path" || exit 1
  echo "$root/test/clojure:$root/examples/router/test:$root/target/test-classes:$run_path"
}

# build_javadoc [OPTION...]: writes the public API's Javadoc to target/javadoc.
build_javadoc() {
  local classpath
  classpath=$(jars provided) || return 1
  rm -rf "$root/target/javadoc"
  "${jdk_bin}javadoc" -quiet "$@" -notimestamp -encoding UTF-8 \
    --release 17 -cp "$classpath" -sourcepath "$root/src/java" -d "$root/target/javadoc" weft
}
