package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
)

// The properties that can break.
var (
	errTwoMasters = errors.New("two masters in one term")
	errLostWrite  = errors.New("an acknowledged write was lost")
	errStaleRead  = errors.New("a read was stale")
	errTainted    = errors.New("data that had diverged became the group's")
	errLeftHeld   = errors.New("a reply was left waiting")
	errNoProgress = errors.New("the group did not recover")
)

// reply is a command that has run and waits for its offset.
type reply struct {
	offset  int64
	isWrite bool
	// shows is the data that it tells of. When it ran, some client had been told
	// of mustShow, in the term toldIn.
	shows, mustShow *write
	toldIn          int64
	since           time.Duration
}

// checker knows what clients have been told.
type checker struct {
	err error
	// mayLose is set if the faults can leave no majority intact. A loss is then
	// in order, provided that the group owns up to it.
	mayLose bool

	told    *write
	toldIn  int64
	replies int
	masters map[int64]*process
	// lists holds the last list that a majority has taken, and all made since.
	lists []consensus.Mark
}

func newChecker() checker { return checker{masters: map[int64]*process{}} }

func (w *world) fail(property error, format string, args ...any) {
	if w.err == nil {
		w.err = fmt.Errorf("at %s: %w: %s", w.now, property, fmt.Sprintf(format, args...))
	}
}

func (w *world) checkNewMaster(s *server) {
	term := s.member.Status().Promised
	if earlier := w.masters[term]; earlier != nil {
		w.fail(errTwoMasters, "%s and %s in term %d", earlier.at, s, term)
	}
	w.masters[term] = s.process
}

func (w *world) checkMark(s *server, mark consensus.Mark) {
	w.lists = append(w.lists, mark)
	if s.data.written.isTainted() && (!w.mayLose || mark.LossTerm == 0) {
		w.fail(errTainted, "%s leads term %d", s, mark.Term)
	}
	if mark.Term > w.toldIn && !s.data.written.includes(w.told) && !w.excused(s, w.toldIn) {
		w.fail(errLostWrite, "%s leads term %d without write %d", s, mark.Term, w.told.length())
	}
}

func (w *world) excused(s *server, toldIn int64) bool {
	return w.mayLose && s.member.Mark().LossTerm > toldIn
}

func (w *world) noteRelease(s *server, offset int64) {
	if mark := s.member.Mark(); offset > mark.Offset {
		w.lists = slices.DeleteFunc(w.lists, func(other consensus.Mark) bool { return other.Compare(mark.Position) < 0 })
	}
}

// checkReply holds a reply against all earlier ones. They are linearizable if
// they show one chain of writes, and none shows less than was known when it ran.
func (w *world) checkReply(s *server, r reply) {
	w.replies++
	term := s.member.Mark().Term
	switch {
	case !r.shows.includes(r.mustShow) && !r.isWrite && !w.excused(s, r.toldIn):
		w.fail(errStaleRead, "%s shows %d writes in term %d, after %d were acknowledged", s, r.shows.length(), term, r.mustShow.length())
	case w.told.includes(r.shows):
	case r.shows.includes(w.told), w.excused(s, w.toldIn):
		w.told, w.toldIn = r.shows, max(term, w.toldIn)
	case !w.mayLose || term >= w.toldIn:
		w.fail(errLostWrite, "%s answers in term %d from data that conflicts with term %d's", s, term, w.toldIn)
	}
	for _, later := range w.servers {
		if later.leads() && later.member.Mark().Term > term && !later.data.written.includes(r.shows) && !w.excused(later, term) {
			w.fail(errLostWrite, "%s answers in term %d with a write that %s lacks", s, term, later)
		}
	}
}

func (w *world) checkServer(s *server) {
	// A majority that syncs slowly can keep a reply for many timeouts, but not for this many.
	if len(s.held) > 0 && (!s.leads() || w.now-s.held[0].since > 30*timeout) {
		w.fail(errLeftHeld, "by %s, since %s", s, s.held[0].since)
	}
}

// settled reports whether all members are intact and in step with one master.
func (w *world) settled() bool {
	master := w.master()
	if master == nil || master.member.Status().Released != master.data.offset {
		return false
	}
	return !slices.ContainsFunc(master.member.Members(), func(address string) bool {
		s := w.server(address)
		return !s.up() || !s.member.Intact() || s.data != master.data
	})
}

// checkProgress requires that the group settles, and then answers.
func (w *world) checkProgress(limit time.Duration) {
	answered := func() bool {
		w.master().serve(true)
		before := w.replies
		return w.runUntil(timeout, func() bool { return w.replies > before })
	}
	for end := w.now + limit; w.runUntil(end-w.now, w.settled) && w.now < end; {
		if answered() {
			return
		}
	}
	var all []string
	for _, s := range w.servers {
		if s.up() {
			status := s.member.Status()
			all = append(all, fmt.Sprintf("\n%+v %s", status.Report, status.Failure))
		}
	}
	w.fail(errNoProgress, "%v", all)
}
