package conf_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/conf"
)

// load writes files in a new folder and reads the one named "main".
func load(t *testing.T, files map[string]string) (string, error) {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	loader := conf.Loader{Dir: dir}
	err := loader.ReadFile(filepath.Join(dir, "main"))
	return strings.ReplaceAll(spelled(loader.Lines()), dir+"/", ""), err
}

func TestIncludes(t *testing.T) {
	got, err := load(t, map[string]string{
		"main":     "a 1\nINCLUDE d/[!x]*.conf\ninclude none/*\ninclude twice\ninclude twice\ndir d\ninclude x.conf\n",
		"d/2.conf": "c 1", "d/1.conf": "\nb 1", "d/.swap.conf": "hidden 1", "d/x.conf": "x 1", "twice": "t 1",
	})
	want := "main:1 a 1; d/1.conf:2 b 1; d/2.conf:1 c 1; twice:1 t 1; twice:1 t 1; main:6 dir d; d/x.conf:1 x 1"
	if err != nil || got != want {
		t.Errorf("got %s, %v\nwant %s", got, err, want)
	}
}

func TestIncludeFaults(t *testing.T) {
	deep := map[string]string{"main": "include 0"}
	for i := range 20 {
		deep[fmt.Sprint(i)] = fmt.Sprint("include ", i+1)
	}
	for want, files := range map[string]map[string]string{
		"main:2: include: open ":          {"main": "\ninclude absent"},
		"main includes itself":            {"main": "include other", "other": "include ma*"},
		"other:1: unbalanced quotes":      {"main": "include other", "other": `a "`},
		"is a directory":                  {"main": "include ."},
		"main:1: include: wrong number":   {"main": "include a b"},
		"nested more than 16 deep":        deep,
		"more than 10000 files":           {"main": strings.Repeat("include a\n", 101), "a": strings.Repeat("include b\n", 100), "b": ""},
		"configuration is larger than 64": {"main": strings.Repeat("include a\n", 65), "a": strings.Repeat("#", 1<<20)},
	} {
		_, err := load(t, files)
		wantError(t, err, want)
	}
}
