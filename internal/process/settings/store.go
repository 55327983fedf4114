package settings

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/text/glob"
)

// Pair is a directive's name and its value as text.
type Pair struct{ Name, Value string }

// Store holds the settings in force. It is safe for concurrent use.
type Store struct {
	current atomic.Pointer[Settings]

	// mu orders changes, and is held while watchers run.
	mu       sync.Mutex
	watchers []watcher
	// draft is where a change is prepared; table is bound to it.
	draft Settings
	table *conf.Table

	// rewriting orders writes of the config file.
	rewriting sync.Mutex
}

type watcher struct {
	apply      func(old, next *Settings) error
	directives []*conf.Directive
}

// NewStore returns a store that starts with a copy of initial.
func NewStore(initial *Settings) *Store {
	s := &Store{draft: *initial}
	s.table = s.draft.table()
	s.publish()
	return s
}

// Current returns the settings in force, which must not be changed. It takes
// no lock, so it is cheap enough to call for every command.
func (s *Store) Current() *Settings { return s.current.Load() }

// Watch has apply called once for each change that touches any of the named
// directives, on the goroutine that makes it; Current already returns next.
// An error undoes the whole change: the watchers that had succeeded are then
// called again, latest first, with the arguments swapped. Of the store's
// methods, apply may call only Current. An unknown name panics.
func (s *Store) Watch(apply func(old, next *Settings) error, names ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers = append(s.watchers, watcher{apply, mapSlice(names, func(name string) *conf.Directive {
		d := s.table.Lookup(name)
		if d == nil {
			panic("settings: no directive is named " + name)
		}
		return d
	})})
}

// Get returns the directives that match any of patterns, as CONFIG GET does.
func (s *Store) Get(patterns ...string) []Pair {
	snapshot := *s.Current()
	table := snapshot.table()
	var pairs []Pair
	found := make(map[string]bool)
	add := func(name string, d *conf.Directive) {
		if key := strings.ToLower(name); !found[key] {
			found[key] = true
			pairs = append(pairs, Pair{name, d.Value.String()})
		}
	}
	for _, pattern := range patterns {
		if d := table.Lookup(pattern); d != nil {
			add(pattern, d)
		}
		if !strings.ContainsAny(pattern, "*?[") {
			continue
		}
		for _, d := range table.Directives() {
			for _, name := range d.Names() {
				if !d.Is(conf.Hidden) && glob.MatchStringFold(pattern, name) {
					add(name, d)
				}
			}
		}
	}
	return pairs
}

// Set changes all of the directives or none, protected ones included. An
// error's text is Redis's reply to CONFIG SET, less the leading "ERR ".
func (s *Store) Set(pairs ...Pair) error { return s.set(pairs, conf.Immutable) }

// SetUnprotected is Set for a client that may not change protected directives.
func (s *Store) SetUnprotected(pairs ...Pair) error {
	return s.set(pairs, conf.Immutable|conf.Protected)
}

func (s *Store) set(pairs []Pair, barred conf.Flags) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.checkNames(pairs, barred); err != nil {
		return err
	}
	s.draft = *s.Current()
	var changed []*conf.Directive
	for _, pair := range pairs {
		d := s.table.Lookup(pair.Name)
		before := d.Value.String()
		if err := d.SetText(pair.Value); err != nil {
			return setFailed(strings.ToLower(pair.Name), err)
		}
		if d.Is(conf.Volatile) || d.Value.String() != before {
			changed = append(changed, d)
		}
	}
	if culprit, err := s.commit(changed); err != nil {
		return setFailed(culprit, err)
	}
	return nil
}

func (s *Store) checkNames(pairs []Pair, barred conf.Flags) error {
	seen := make(map[string]bool)
	for _, pair := range pairs {
		switch d := s.table.Lookup(pair.Name); {
		case d == nil:
			return Refusal("Unknown option or number of arguments for CONFIG SET - '" + pair.Name + "'")
		case d.Is(barred & conf.Immutable):
			return setFailed(pair.Name, errors.New("can't set immutable config"))
		case d.Is(barred):
			return setFailed(pair.Name, errors.New("can't set protected config"))
		case seen[strings.ToLower(pair.Name)]:
			return setFailed(pair.Name, errors.New("duplicate parameter"))
		}
		seen[strings.ToLower(pair.Name)] = true
	}
	return nil
}

func setFailed(name string, cause error) error {
	return fmt.Errorf("CONFIG SET failed (possibly related to argument '%s') - %w", name, cause)
}

// Update lets edit change a copy of the settings, then puts that in force. It
// is for changes that a command other than CONFIG makes, such as REPLICAOF,
// and bars nothing. edit must replace a slice, never write into it. Only a
// watcher can make Update fail.
func (s *Store) Update(edit func(*Settings)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.draft = *s.Current()
	all := s.table.Directives()
	before := mapSlice(all, func(d *conf.Directive) string { return d.Value.String() })
	edit(&s.draft)
	var changed []*conf.Directive
	for i, d := range all {
		if d.Value.String() != before[i] {
			changed = append(changed, d)
		}
	}
	_, err := s.commit(changed)
	return err
}

// commit puts the draft in force and tells the watchers of what changed. If
// one objects, it undoes everything and names the directive at fault.
func (s *Store) commit(changed []*conf.Directive) (culprit string, err error) {
	old := s.Current()
	next := s.publish()
	var applied []watcher
	for _, w := range s.watchers {
		i := slices.IndexFunc(changed, func(d *conf.Directive) bool { return slices.Contains(w.directives, d) })
		if i < 0 {
			continue
		}
		if err := w.apply(old, next); err != nil {
			s.current.Store(old)
			for _, done := range slices.Backward(applied) {
				if undoErr := done.apply(next, old); undoErr != nil {
					err = fmt.Errorf("%w; undoing the change also failed: %w", err, undoErr)
				}
			}
			return changed[i].Name, err
		}
		applied = append(applied, w)
	}
	return "", nil
}

func (s *Store) publish() *Settings {
	next := s.draft
	s.current.Store(&next)
	return &next
}
