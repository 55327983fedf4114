// Package planted shows that a simulator's checks can fail. The compiler's
// overlay swaps a changed file in, so the real code needs no switches for it.
package planted

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// Bug is a change to the real source, and the properties of which it should break one.
type Bug struct {
	Name string
	// File is relative to the module's root. It must have Right exactly once.
	File         string
	Right, Wrong string
	Breaks       []error
}

// Check runs the present package's TestRandomFaults with each bug and with
// flags, and requires a failure that says how to replay it. Unless simulate is
// set, it only checks that each bug still fits the source.
func Check(t *testing.T, bugs []Bug, simulate bool, flags ...string) {
	root := testenv.ModuleRoot(t)
	for _, b := range bugs {
		t.Run(b.Name, func(t *testing.T) {
			path := filepath.Join(root, b.File)
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			if count := strings.Count(string(source), b.Right); count != 1 {
				t.Fatalf("%s has %q %d times, so the bug cannot be planted", b.File, b.Right, count)
			}
			if !simulate {
				t.Skip("run with -plant, or make test-long, to compile and simulate it")
			}
			report := simulateWith(t, path, strings.Replace(string(source), b.Right, b.Wrong, 1), flags)
			for _, property := range b.Breaks {
				if strings.Contains(report, property.Error()) && strings.Contains(report, "replay with") {
					t.Log(report)
					return
				}
			}
			t.Errorf("want a report of %v, got:\n%s", b.Breaks, report)
		})
	}
}

func simulateWith(t *testing.T, path, source string, flags []string) string {
	dir := t.TempDir()
	changed, overlay := filepath.Join(dir, "changed.go"), filepath.Join(dir, "overlay.json")
	replacements, _ := json.Marshal(map[string]map[string]string{"Replace": {path: changed}})
	for name, content := range map[string][]byte{changed: []byte(source), overlay: replacements} {
		if err := os.WriteFile(name, content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	args := append([]string{"test", "-overlay", overlay, "-vet=off", "-count=1", "-run", "^TestRandomFaults$", "."}, flags...)
	report, _ := exec.CommandContext(t.Context(), "go", args...).CombinedOutput() // failure is the point
	return string(report)
}
