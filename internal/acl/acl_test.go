package acl

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/command"
)

func mustSet(t *testing.T, us *Users, name, rules string) *User {
	t.Helper()
	if err := us.Set(name, strings.Fields(rules)...); err != nil {
		t.Fatal(err)
	}
	return us.Get(name)
}

func resolve(us *Users, line string) (*command.Spec, [][]byte) {
	args := bytes.Fields([]byte(line))
	return us.table.Resolve(args), args
}

func TestAuthenticate(t *testing.T) {
	us := New(command.Server())
	mustSet(t, us, "app", "on >old >new >gone <gone")
	mustSet(t, us, "open", "on nopass")
	mustSet(t, us, "off", "off >pw")
	mustSet(t, us, "locked", "on nopass resetpass")
	for credentials, want := range map[string]bool{
		"app old": true, "app new": true, "app gone": false, "app ": false, "APP old": false,
		"open x": true, "off pw": false, "locked ": false, "nobody pw": false,
	} {
		name, password, _ := strings.Cut(credentials, " ")
		u, err := us.Authenticate([]byte(name), []byte(password))
		if want && u != us.Get(name) || !want && (u != nil || !errors.Is(err, ErrWrongPass)) {
			t.Errorf("%q gave %v, %v", credentials, u, err)
		}
	}
}

func TestRequirePassReplacesTheDefaultUsersPasswords(t *testing.T) {
	us := New(command.Server())
	us.SetRequirePass("one")
	us.SetRequirePass("two")
	_, oldErr := us.Authenticate([]byte(DefaultName), []byte("one"))
	_, newErr := us.Authenticate([]byte(DefaultName), []byte("two"))
	if oldErr == nil || newErr != nil || !us.AuthRequired() {
		t.Errorf("old password: %v; new: %v", oldErr, newErr)
	}
	us.SetRequirePass("")
	if us.AuthRequired() {
		t.Error("an empty requirepass must open the server")
	}
	mustSet(t, us, DefaultName, "off")
	if !us.AuthRequired() {
		t.Error("a default user that is off must close the server")
	}
}

func TestFailedSetChangesNothing(t *testing.T) {
	us := New(command.Server())
	u := mustSet(t, us, "u", "on >a >b %R~k &c +get +select|0 (~x +set)")
	before := u.Line()
	err := us.Set("u", strings.Fields("off <a %W~k &d -get +select|1 clearselectors (+del) nonsense")...)
	if err == nil || u.Line() != before {
		t.Errorf("after %v the user is %s", err, u.Line())
	}
	if us.Set("new", "nonsense") == nil || us.Get("new") != nil {
		t.Error("a failed Set created a user")
	}
}

func TestWhatCouldNotBeSavedIsRefused(t *testing.T) {
	us := New(command.Server())
	for _, rule := range []string{"+select|0\nuser evil on nopass +@all", "~a\rb", "&a\x00", "(~a) +get)", "%"} {
		if us.Set("u", rule) == nil {
			t.Errorf("rule %q was accepted", rule)
		}
	}
	for _, name := range []string{"", "a b", "a\n"} {
		if us.Set(name) == nil {
			t.Errorf("name %q was accepted", name)
		}
	}
}

func TestDeletedUserHasNoRights(t *testing.T) {
	us := New(command.Server())
	us.AllChannelsByDefault = true
	u := mustSet(t, us, "u", "on nopass ~* +@all")
	if _, err := us.Delete("u", DefaultName); !errors.Is(err, ErrDeleteDefault) || u.Removed() {
		t.Fatalf("deleting the default user: %v", err)
	}
	if n, err := us.Delete("u", "u", "nobody"); n != 1 || err != nil {
		t.Fatalf("deleted %d: %v", n, err)
	}
	mustSet(t, us, "u", "on nopass ~* +@all")
	if !u.Removed() || u.Check(resolve(us, "GET k")) == nil || u.MayListen([]byte("c"), false) {
		t.Error("a client of the deleted user kept a right")
	}
}

func TestMayReadAnyKey(t *testing.T) {
	for rules, want := range map[string]bool{
		"+@all ~*": true, "+sort %R~*": true, "+sort ~k %W~*": false, "+sort ~k*": false,
		"+sort ~k (+get ~*)": false, "+sort ~k (+sort ~*)": true,
	} {
		us := New(command.Server())
		if got := mustSet(t, us, "u", rules).MayReadAnyKey(resolve(us, "SORT k BY w*")); got != want {
			t.Errorf("%s: got %v", rules, got)
		}
	}
}

func TestAllowedRequestsDoNotAllocate(t *testing.T) {
	us := New(command.Server())
	spec, args := resolve(us, "MSET app:1 x app:2 y")
	for _, u := range []*User{nil, us.Default(), mustSet(t, us, "u", "+@string ~app:*")} {
		if n := testing.AllocsPerRun(10, func() { u.Check(spec, args) }); n != 0 {
			t.Errorf("%v allocations", n)
		}
	}
}

func TestLogGroupsAndTrims(t *testing.T) {
	log, now := Log{MaxLen: 12}, time.Unix(1000, 0)
	record := func(objects string) {
		for _, object := range strings.Fields(objects) {
			log.Record(LogEntry{Denial: Denial{DeniedKey, object}, Time: now})
		}
	}
	expect := func(n int, want ...string) {
		t.Helper()
		var got []string
		for _, e := range log.Newest(n) {
			got = append(got, strings.Repeat(e.Object, e.Count))
		}
		if !slices.Equal(got, want) {
			t.Fatalf("log is %q, want %q", got, want)
		}
	}
	record("a b a")
	expect(10, "aa", "b")
	now = now.Add(groupWindow + time.Second)
	record("a")
	expect(10, "a", "aa", "b")
	record("0 1 2 3 4 5 6 7 8 9 a")
	expect(99, strings.Fields("a 9 8 7 6 5 4 3 2 1 0 a")...)
	record(strings.Repeat("x", 2*maxLoggedName))
	expect(1, strings.Repeat("x", maxLoggedName))
	expect(-1)
	log.Reset()
	expect(10)
}
