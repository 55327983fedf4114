package integration

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"testing"

	"github.com/picket-ha/picket/internal/process/version"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// The two ways run one after the other, so that the second compiles nothing.
func TestInstalledProgramsPassADrill(t *testing.T) {
	testenv.Long(t)
	t.Run("from the archive", func(t *testing.T) { expectWorkingInstall(t, installFromArchive(t)) })
	t.Run("from a git URL", func(t *testing.T) { expectWorkingInstall(t, installFromGit(t)) })
}

func runIn(t *testing.T, dir, program string, args ...string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), testenv.Program(t, program), args...)
	cmd.Dir = dir
	outputOf(t, cmd)
}

func installFromArchive(t *testing.T) (prefix string) {
	dist, platform := t.TempDir(), runtime.GOOS+"-"+runtime.GOARCH
	runIn(t, testenv.ModuleRoot(t), "make", "dist", "DIST="+dist, "PLATFORMS="+platform)

	name := "picket-" + version.Picket + "-" + platform
	archive, err := os.ReadFile(filepath.Join(dist, name+".tar.gz"))
	if err != nil {
		t.Fatal(err)
	}
	want := fmt.Sprintf("%x  %s.tar.gz\n", sha256.Sum256(archive), name)
	if sums, err := os.ReadFile(filepath.Join(dist, "SHA256SUMS")); string(sums) != want {
		t.Errorf("SHA256SUMS holds %q (%v), want %q", sums, err, want)
	}

	runIn(t, dist, "tar", "-xzf", name+".tar.gz")
	prefix = filepath.Join(dist, name)
	for _, file := range []string{"deploy/host-3/sentinel.conf", "deploy/systemd/picket-server.service", "docs/operations.md"} {
		if _, err := os.Stat(filepath.Join(prefix, file)); err != nil {
			t.Error(err)
		}
	}
	return prefix
}

// installFromGit installs what is committed, which need not be what is in the tree.
func installFromGit(t *testing.T) (prefix string) {
	root := testenv.ModuleRoot(t)
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		testenv.Missing(t, "the git repository")
	}
	clone, prefix := t.TempDir(), filepath.Join(t.TempDir(), "a new prefix")
	runIn(t, clone, "git", "clone", "--quiet", "--depth=1", "file://"+root, ".")
	runIn(t, clone, "make", "install", "PREFIX="+prefix)
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	return prefix
}

func expectWorkingInstall(t *testing.T, prefix string) {
	bin := filepath.Join(prefix, "bin")
	run := func(program string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), filepath.Join(bin, program), args...)
		cmd.Dir, cmd.Env = t.TempDir(), []string{"PATH=" + bin}
		return outputOf(t, cmd)
	}
	for _, program := range []string{"picket-server", "picket-sentinel", "picket-drill"} {
		expectMentions(t, run(program, "--version"), version.Picket)
		if runtime.GOOS == "linux" {
			expectStatic(t, filepath.Join(bin, program))
		}
	}
	expectMentions(t, run("picket-drill", "run", "crash"), "the group has healed")
}

func expectStatic(t *testing.T, path string) {
	file, err := elf.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Errorf("%s needs a dynamic loader", path)
	}
}
