package integration

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// nodeWith returns the path of Node.js, for a script under testdata that
// imports a package of package.json.
func nodeWith(t testing.TB, pkg string) string {
	t.Helper()
	if _, err := os.Stat(filepath.Join("node_modules", pkg, "package.json")); err != nil {
		testenv.Missing(t, pkg+" (run npm ci in integration)")
	}
	return testenv.Program(t, "node")
}

// pythonWith returns the path of a Python that has the module. Debian's
// packages are for its own Python, which need not be the first on the PATH.
func pythonWith(t testing.TB, module string) string {
	t.Helper()
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.CommandContext(t.Context(), python, "-c", "import "+module).Run() == nil {
			return python
		}
	}
	testenv.Missing(t, "Python's "+module)
	return ""
}

// rubyWith returns the path of a Ruby that has the gem.
func rubyWith(t testing.TB, gem string) string {
	t.Helper()
	ruby := testenv.Program(t, "ruby")
	if exec.CommandContext(t.Context(), ruby, "-r", gem, "-e", "").Run() != nil {
		testenv.Missing(t, "Ruby's "+gem)
	}
	return ruby
}
