package acl

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func load(t *testing.T, us *Users, text string) error {
	t.Helper()
	path := filepath.Join(t.TempDir(), "users.acl")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return us.LoadFile(vfs.OS{}, path)
}

func described(us *Users) (lines []string) {
	for _, u := range us.All() {
		lines = append(lines, u.Line())
	}
	return lines
}

func TestFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "user app on >pä\"ss ~app:* +get (~x +set)\nuser default off\n"
	want := New(command.Server())
	mustSet(t, want, "app", `on >pä"ss ~app:* +get (~x +set)`)
	mustSet(t, want, DefaultName, "off resetpass resetkeys resetchannels -@all")
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"clean":           clean,
		"BOM":             "\ufeff" + clean,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"UTF-16":          utf16,
		"tabs":            strings.ReplaceAll(clean, " ", "\t "),
		"no last newline": strings.TrimSpace(clean),
		"comments":        "# Applications\n\n  " + clean,
		"capitals":        strings.NewReplacer("user", "USER", "on", "ON", "get", "GET").Replace(clean),
	} {
		us := New(command.Server())
		if err := load(t, us, text); err != nil || !slices.Equal(described(us), described(want)) {
			t.Errorf("%s: %v, %q", name, err, described(us))
		}
	}
}

func TestFaultyFileChangesNothingAndShowsNoPassword(t *testing.T) {
	us := New(command.Server())
	old := mustSet(t, us, "old", "on >pw")
	before := described(us)
	err := load(t, us, "user default off\nuser a +gte\nuser b >two secret\nsecret\nuser a\nuser c <secret\nuser d (>secret\nuser\u00a0e\n")
	if err == nil {
		t.Fatal("the file was accepted")
	}
	for _, want := range []string{
		`:2: rule 1 "+gte": Unknown command`, ":3: rule 2 is neither a keyword", ":4: a line must start",
		`:5: the user "a" is declared twice`, ":6: rule 1: The password", ":7: rule 1: Unmatched",
		":8: a line must start with the word user and a user name (the line holds the invisible character U+00A0)",
	} {
		if !strings.Contains(err.Error(), "users.acl"+want) {
			t.Errorf("the error lacks %q:\n%v", want, err)
		}
	}
	if strings.Contains(err.Error(), "secret") {
		t.Errorf("the error shows a password:\n%v", err)
	}
	if old.Removed() || !slices.Equal(described(us), before) {
		t.Errorf("the users became %q", described(us))
	}
}

func TestLoadReplacesEveryUserButKeepsTheDefaultsIdentity(t *testing.T) {
	us := New(command.Server())
	defaultUser, old := us.Default(), mustSet(t, us, "app", "on")
	if err := load(t, us, "user app on\nuser default off"); err != nil {
		t.Fatal(err)
	}
	if !old.Removed() || us.Get("app").Removed() || us.Get(DefaultName) != defaultUser || defaultUser.Enabled() {
		t.Errorf("the users became %q", described(us))
	}
}

func anyRule(table *command.Table) *rapid.Generator[string] {
	var names []string
	for _, spec := range table.All() {
		names = append(names, spec.Name)
	}
	signed := func(prefix string, names []string) *rapid.Generator[string] {
		return rapid.Custom(func(t *rapid.T) string {
			return sign(rapid.Bool().Draw(t, "allow")) + prefix + rapid.SampledFrom(names).Draw(t, "name")
		})
	}
	return rapid.OneOf(
		signed("", names),
		signed("@", append(command.AllCategories.Names(), "all")),
		rapid.SampledFrom(strings.Fields("on off nopass reset >a >b <a +select|0 +select|1 -select skip-sanitize-payload")),
		rapid.StringMatching(`(~|%R~|%W~|&|\+echo\|)[*a"'#\\()é ]{0,2}`),
		rapid.StringMatching(`\((~[a)]{1,2} )?(&\* )?(\+@read|\+get|\+select\|2\)?)?\)`),
	)
}

func TestSavedUsersLoadWithTheSameRights(t *testing.T) {
	table, path := command.Server(), filepath.Join(t.TempDir(), "users.acl")
	rules := rapid.SliceOfN(anyRule(table), 0, 20)
	rapid.Check(t, func(t *rapid.T) {
		saved := New(table)
		for _, rule := range append(rules.Draw(t, "rules"), "") {
			_ = saved.Set("u", rule) // Some rules are refused; what is accepted must survive.
		}
		var config strings.Builder
		for _, line := range described(saved) {
			config.WriteString(conf.Join(strings.Split(line, " ")...) + "\n")
		}
		lines, parseErr := conf.Parse("redis.conf", []byte(config.String()))
		fromFile, fromConfig := New(table), New(table)
		fromFile.AllChannelsByDefault = true
		for _, err := range []error{parseErr, saved.SaveFile(vfs.OS{}, path), fromFile.LoadFile(vfs.OS{}, path), fromConfig.LoadConfig(lines)} {
			if err != nil {
				t.Fatal(err)
			}
		}
		want := saved.Get("u")
		for _, got := range []*User{fromFile.Get("u"), fromConfig.Get("u")} {
			sameCommands := slices.EqualFunc(got.selectors, want.selectors, func(a, b *Selector) bool {
				return slices.Equal(a.commands.allowed, b.commands.allowed)
			})
			if got.Line() != want.Line() || !sameCommands {
				t.Fatalf("saved %s\nloaded %s", want.Line(), got.Line())
			}
		}
	})
}

func TestUsersInTheManualAreValid(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "security.md"))
	if err != nil {
		t.Fatal(err)
	}
	lines := regexp.MustCompile(`(?m)^user .*`).FindAllString(string(manual), -1)
	if len(lines) == 0 {
		t.Fatal("the manual declares no user")
	}
	for _, line := range lines {
		table := command.Server()
		if strings.Contains(line, "+sentinel") {
			table = command.Sentinel()
		}
		if err := load(t, New(table), line); err != nil {
			t.Errorf("%s: %v", line, err)
		}
	}
}
