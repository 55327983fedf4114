package conf_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/picket-ha/picket/conf"
)

func utf16(t *testing.T, text string, order unicode.Endianness, mark unicode.BOMPolicy) string {
	t.Helper()
	encoded, err := unicode.UTF16(order, mark).NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return encoded
}

// spelled gives each line as its position and its words.
func spelled(lines []conf.Line) string {
	var texts []string
	for _, line := range lines {
		texts = append(texts, line.Position.String()+" "+conf.Join(append([]string{line.Name}, line.Args...)...))
	}
	return strings.Join(texts, "; ")
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func TestFilesReadAlikeHoweverTheyWereSaved(t *testing.T) {
	const clean = "port 7000\n# it's a comment\n\nrequirepass \"é b\"\n"
	const want = `f:1 port 7000; f:4 requirepass "\xc3\xa9 b"`
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	for name, text := range map[string]string{
		"clean":           clean,
		"BOM":             "\uFEFF" + clean,
		"joined with cat": strings.Replace(clean, "requirepass", "\uFEFFrequirepass", 1),
		"CRLF":            crlf,
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"no last newline": strings.TrimSuffix(clean, "\n"),
		"tabs and case":   "\tPort\t7000 \n  # it's a comment\n \nREQUIREPASS\t\t\"é b\"\t\n",
		"UTF-16LE":        utf16(t, crlf, unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":        utf16(t, crlf, unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, bare":  utf16(t, clean, unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, bare":  utf16(t, clean, unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if lines, err := conf.Parse("f", []byte(text)); err != nil || spelled(lines) != want {
			t.Errorf("%s: got %s, %v", name, spelled(lines), err)
		}
	}
}

func TestUnreadableFilesNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"\xff\xfe\x00\x00p\x00\x00\x00": "f: the file is UTF-32",
		"\xff\xfep\x00o":                "f: the file starts as UTF-16",
		"port 1\np\x00o\x00":            "f: the file holds NUL bytes",
		"port 1\nrequirepass \"a\n":     "f:2: unbalanced quotes",
		"requirepass 'a'b":              "f:1: a closing quote must be followed by a space",
	} {
		_, err := conf.Parse("f", []byte(text))
		wantError(t, err, want)
	}
}

func TestBytesThatAreNotUTF8PassUnchanged(t *testing.T) {
	lines, err := conf.Parse("f", []byte("requirepass caf\xe9"))
	if err != nil || lines[0].Args[0] != "caf\xe9" {
		t.Errorf("got %s, %v", spelled(lines), err)
	}
}

func TestAnyArgumentsSurviveAFile(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		args := rapid.SliceOf(rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })).Draw(t, "args")
		lines, err := conf.Parse("f", []byte("name "+conf.Join(args...)))
		if err != nil || len(lines) != 1 || !slices.Equal(lines[0].Args, args) {
			t.Fatalf("got %s, %v", spelled(lines), err)
		}
	})
}

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "12b": 12, "1k": 1000, "1KB": 1024, "2m": 2e6, "2Mb": 2 << 20, "3g": 3e9, "3gB": 3 << 30,
		"99999999999999999999": math.MaxInt64, "9999999999gb": math.MaxInt64,
	} {
		if got, err := conf.ParseSize(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v, want %d", text, got, err, want)
		}
	}
	for _, text := range []string{"-1", "1.5gb", "1tb", "1 kb", "+1", "1,000"} {
		_, err := conf.ParseSize(text)
		wantError(t, err, "memory value")
	}
}

func TestParseArgs(t *testing.T) {
	for _, c := range []struct {
		args []string
		want string
	}{
		{[]string{"--port", "7777", "--REPLICAOF", "127.0.0.1", "8888"}, "port 7777; replicaof 127.0.0.1 8888"},
		{[]string{"--port 7777", "--hz=5"}, "port 7777; hz 5"},
		{[]string{"--requirepass", "--odd", "--hz", "5"}, "requirepass --odd; hz 5"},
		{[]string{"--requirepass", "a \"b\"\nport 1"}, `requirepass "a \"b\"\nport 1"`},
		{[]string{"--save", "--sentinel", "--save", ""}, `save; sentinel; save ""`},
		{[]string{"--bind", "*", "-::*"}, "bind * -::*"},
	} {
		lines, err := conf.ParseArgs(c.args)
		if got := strings.ReplaceAll(spelled(lines), "command line ", ""); err != nil || got != c.want {
			t.Errorf("%q: got %s, %v", c.args, got, err)
		}
	}
	for arg, want := range map[string]string{"-p": "expected --directive", "--": "expected a directive", `--a "b`: "unbalanced"} {
		_, err := conf.ParseArgs([]string{arg})
		wantError(t, err, want)
	}
}

func FuzzRewriteLeavesAFileThatParses(f *testing.F) {
	f.Add([]byte("# c\r\nname 'a'\r\nother \"x\n"), "v\n")
	f.Add([]byte("\xff\xfen\x00"), "")
	f.Fuzz(func(t *testing.T, old []byte, value string) {
		rewritten, err := conf.Rewrite(old, []conf.Entry{{Name: "name", Lines: [][]string{{value}}}})
		if err != nil {
			return
		}
		lines, err := conf.Parse("f", rewritten)
		lines = slices.DeleteFunc(lines, func(line conf.Line) bool { return line.Name != "name" })
		if err != nil || len(lines) != 1 || !slices.Equal(lines[0].Args, []string{value}) {
			t.Fatalf("%q parses as %s, %v", rewritten, spelled(lines), err)
		}
	})
}
