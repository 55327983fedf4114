package command

import "testing"

func TestANameIsFoundInAnyCaseAndUnderNoOtherSpelling(t *testing.T) {
	specs := map[string]*Spec{}
	for _, name := range []string{"a", "aa", "aaa", "aaaa", "aaaaa", "get", "eval_ro", "a-b", "flushall", "zrevrangebylex", "\xff{1"} {
		specs[name] = &Spec{Name: name}
	}
	index := newNameIndex(specs)
	for name := range specs {
		for at := range len(name) {
			for b := range 256 {
				other := []byte(name)
				other[at] = byte(b)
				if got, want := index.find(other), specs[lowerString(string(other))]; got != want {
					t.Fatalf("%q finds %v, want %v", other, got, want)
				}
			}
		}
	}
}
