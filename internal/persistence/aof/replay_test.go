package aof_test

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
)

// transcript is a Player that notes each command as its words, joined.
type transcript []string

func (*transcript) Begin(string) {}

func (*transcript) Snapshot(source io.Reader) (int64, error) {
	d := rdb.NewDecoder(source, rdb.DecodeOptions{})
	for {
		if _, err := d.Next(); errors.Is(err, io.EOF) {
			return d.Offset(), nil
		} else if err != nil {
			return 0, err
		}
	}
}

func (t *transcript) Command(args [][]byte, _ int64) error {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	*t = append(*t, strings.Join(words, " "))
	return nil
}

func (t *transcript) Annotation(text string) { *t = append(*t, "#"+text) }

func encode(commands ...string) string {
	var text []byte
	for _, command := range commands {
		text = resp.AppendCommand(text, strings.Split(command, " ")...)
	}
	return string(text)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// replay plays files with the given contents, and returns any damage.
func replay(t testing.TB, contents ...string) (transcript, *aof.Damage) {
	t.Helper()
	disk := memfs.New()
	var paths []string
	for i, content := range contents {
		paths = append(paths, string(rune('a'+i)))
		must(t, vfs.Replace(disk, paths[i], []byte(content), 0o644))
	}
	var played transcript
	err := aof.Replay(disk, paths, &played)
	damage, ok := errors.AsType[*aof.Damage](err)
	if !ok {
		must(t, err)
	}
	return played, damage
}

const emptySnapshot = "REDIS0003\xff"

func TestReplayReadsPreambleAnnotationsAndLongCommands(t *testing.T) {
	long := "SET k " + strings.Repeat("v", 3<<20)
	played, damage := replay(t, emptySnapshot+encode("SET a ")+"#TS:1\r\n"+encode(long), "", encode("DEL a"))
	if damage != nil || !slices.Equal(played, transcript{"SET a ", "#TS:1", long, "DEL a"}) {
		t.Errorf("got %.40q, %v", played, damage)
	}
}

func TestEveryCutIsATornTail(t *testing.T) {
	var whole string
	boundaries := []int64{0}
	for _, unit := range []string{encode("SELECT 0"), "#note\r\n", encode("MULTI", "SET a 10", "DEL b", "EXEC"), encode("SET c " + encode("PING"))} {
		whole += unit
		boundaries = append(boundaries, int64(len(whole)))
	}
	for size := range int64(len(whole)) {
		i, clean := slices.BinarySearch(boundaries, size)
		if !clean {
			i--
		}
		for _, zeros := range []int{0, 1, 600} {
			_, damage := replay(t, whole[:size]+strings.Repeat("\x00", zeros))
			if clean && zeros == 0 {
				if damage != nil {
					t.Fatalf("cut at %d: %v", size, damage)
				}
			} else if damage == nil || !damage.Torn || !damage.Last || damage.Sound != boundaries[i] {
				t.Fatalf("cut at %d with %d zeros: %+v", size, zeros, damage)
			}
		}
	}
}

func TestOtherDamageIsNotATornTail(t *testing.T) {
	good := encode("SET a 1")
	for name, bad := range map[string]string{
		"inline command":         "SET a 1\r\n",
		"no words":               "*0\r\n",
		"negative length":        "*1\r\n$-1\r\n",
		"absurd length":          "*1\r\n$9223372036854775807\r\nab\r\n",
		"short length":           "*1\r\n$3\r\nPING\r\n",
		"bare newline":           "*1\n$4\nPING\n",
		"hole":                   strings.Repeat("\x00", 1<<20),
		"length over later data": "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$9000\r\nv\r\n" + good,
		"stray EXEC":             encode("EXEC"),
	} {
		_, damage := replay(t, good+bad+good)
		if at := int64(len(good)); damage == nil || damage.Torn || damage.Offset != at || damage.Sound != at {
			t.Errorf("%s: %+v", name, damage)
		}
	}
	if _, damage := replay(t, good[:5], good); damage == nil || damage.Last {
		t.Errorf("a tear before more commands: %+v", damage)
	}
	if _, damage := replay(t, emptySnapshot[:9]); damage == nil || damage.Torn || damage.Sound >= 0 {
		t.Errorf("a cut snapshot: %+v", damage)
	}
}

func TestManifest(t *testing.T) {
	const base = "file b seq 1 type b\n"
	for text, want := range map[string]string{
		"\ufeff# note\r\nFILE \"a b\"\tseq 2 type b later 1\r\n\r\nfile h seq 1 type h\r\nfile i seq 7 type i": "/d/a b,/d/i",
		"":                                "lists no file",
		base + base:                       "offset 20: line 2: a second base",
		base + "file ../x seq 1 type i\n": "not a plain file name",
		base + "file i seq 0 type i\n":    "not a sequence number",
		base + "file i seq 1 type q\n":    "unknown file type",
		base + "file i seq 1 type\n":      "expected pairs",
		"\xff\xfef\x00i\x00":              "UTF-16",

		"file i seq 2 type i\nfile j seq 2 type i\n": "out of order",
	} {
		disk := memfs.New("/d")
		must(t, vfs.Replace(disk, "/d/m", []byte(text), 0o644))
		paths, err := aof.ManifestPaths(disk, "/d/m")
		if err == nil && strings.Join(paths, ",") != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %q, %v; want %s", text, paths, err, want)
		}
	}
}

// FuzzReplay checks that cutting where the damage says always leaves a whole file.
func FuzzReplay(f *testing.F) {
	f.Add(encode("SELECT 0", "MULTI", "SET a 1", "EXEC") + "#TS:5\r\n")
	f.Add(emptySnapshot + encode("SET a 1") + "*2\r\n$4000000000\r\n")
	f.Add("*4294967295\r\n\x00\x00")
	f.Fuzz(func(t *testing.T, content string) {
		played, damage := replay(t, content)
		if damage == nil || damage.Sound < 0 {
			return
		}
		kept, again := replay(t, content[:damage.Sound])
		if again != nil || len(kept) > len(played) || !slices.Equal(kept, played[:len(kept)]) {
			t.Errorf("after the cut: %q, %v; before: %q", kept, again, played)
		}
	})
}
