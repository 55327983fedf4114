package release

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestExportedNamesOfTheReleaseAreUnchanged(t *testing.T) {
	testenv.Long(t)
	root := testenv.ModuleRoot(t)
	if breaks := incompatibleChanges(t, Source(t), root); breaks != "" {
		t.Errorf("a program written against %s may no longer compile:\n%s", Commit, breaks)
	}
}

func TestAChangeToAnExportedNameIsFound(t *testing.T) {
	testenv.Long(t)
	old := writeModule(t, map[string]string{
		"api/api.go": `package api
			import "example.com/m/internal/own"
			const Limit = 1
			func Moved(own.A) {}
			func Swapped(own.A) {}
			func Gone() {}
			func Changed(int) {}
			func Kept() {}
			type Config struct{ Kept, Dropped int }
			type Dataset interface{ Kept() }`,
		"lost/lost.go":        "package lost; func F() {}",
		"internal/own/own.go": "package own; type A int; func Private() {}",
		"cmd/tool/main.go":    "package main; func Helper() {}; func main() {}",
	})
	next := writeModule(t, map[string]string{
		"api/api.go": `package api
			import "example.com/m/internal/layer/own"
			const Limit = 2
			func Moved(own.A) {}
			func Swapped(own.B) {}
			func Changed(int64) {}
			func Kept() {}
			func Extra() {}
			type Config struct{ Kept, Extra int }
			type Dataset interface{ Kept(); Demanded() }`,
		"internal/layer/own/own.go": "package own; type A int; type B int",
	})
	breaks := incompatibleChanges(t, old, next)
	for _, name := range []string{"Limit", "Gone", "Changed", "Swapped", "Config.Dropped", "Dataset.Demanded", "lost"} {
		if !strings.Contains(breaks, name+":") {
			t.Errorf("the change to %s was missed:\n%s", name, breaks)
		}
	}
	for _, name := range []string{"Kept", "Moved", "Extra", "Private", "tool"} {
		if strings.Contains(breaks, name) {
			t.Errorf("%s was taken for a break:\n%s", name, breaks)
		}
	}
}

func writeModule(t *testing.T, sources map[string]string) string {
	t.Helper()
	files := fstest.MapFS{"go.mod": {Data: []byte("module example.com/m\ngo 1.26\n")}}
	for name, source := range sources {
		files[name] = &fstest.MapFile{Data: []byte(source)}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	return dir
}

// incompatibleChanges returns apidiff's report on the modules in two folders,
// which is empty if whatever compiled with the old one compiles with the next.
//
// It compares a package at a time. Comparing modules would compile every test
// tool and program of both, though nobody can import those.
func incompatibleChanges(t *testing.T, old, next string) string {
	t.Helper()
	apidiff := strings.TrimSpace(run(t, filepath.Join("testdata", "apidiff"), "go", "tool", "-n", "apidiff"))
	remaining := importablePackages(t, next)
	var report strings.Builder
	for path := range importablePackages(t, old) {
		if !remaining[path] {
			report.WriteString(path + ": removed\n")
			continue
		}
		exported := filepath.Join(t.TempDir(), "exported")
		run(t, old, apidiff, "-w", exported, path)
		// It exits with 0 whatever it finds.
		for change := range strings.Lines(run(t, next, apidiff, "-incompatible", exported, path)) {
			if !movesAnInternalType(change) {
				report.WriteString(path + " " + change)
			}
		}
	}
	return report.String()
}

var internalFolders = regexp.MustCompile(`/internal/(\w+/)*`)

// movesAnInternalType reports whether all that has changed is the folder of an
// internal package. No other module can have spelled that path.
func movesAnInternalType(change string) bool {
	_, types, _ := strings.Cut(strings.TrimSpace(change), ": changed from ")
	from, to, _ := strings.Cut(types, " to ")
	return from != to && internalFolders.ReplaceAllString(from, "/internal/") == internalFolders.ReplaceAllString(to, "/internal/")
}

func importablePackages(t *testing.T, module string) map[string]bool {
	t.Helper()
	paths := map[string]bool{}
	for path := range strings.FieldsSeq(run(t, module, "go", "list", "-f", `{{if ne .Name "main"}}{{.ImportPath}}{{end}}`, "./...")) {
		if !strings.Contains(path+"/", "/internal/") {
			paths[path] = true
		}
	}
	if len(paths) == 0 {
		t.Fatalf("%s has no packages to compare", module)
	}
	return paths
}
