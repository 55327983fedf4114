package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/ha/consensus"
)

// server is a machine, which runs one process after another.
type server struct {
	*world
	address string
	listed  []string
	founder bool
	storage storage
	disk    disk
	// saveTime and loadTime are added to each write of the state file, and each load of a snapshot.
	saveTime, loadTime time.Duration
	// failsNext makes the next write of the stream fail, and failsLoads every snapshot.
	failsNext, failsLoads bool
	// process is nil while the server is down.
	*process
}

// process is the consensus.Host of one run of a server.
type process struct {
	at     *server
	member *consensus.Member
	data   *entry
	// swapping is set while the old data is freed and the new not yet loaded.
	swapping bool
	// stopping is set during a shutdown.
	stopping bool
	// syncing is set during an fsync. swaps tells which data that is for.
	syncing bool
	swaps   int
	// synced is the last entry that the member was told is on disk.
	synced *entry

	source   *server
	upstream *connection
	replicas []*connection
	held     []reply
	released int64
}

func (s *server) String() string { return s.address }

func (s *server) up() bool { return s.process != nil }

func (s *server) leads() bool { return s.up() && s.member.Leads() }

// counts reports whether the server is intact, or will be when it starts.
func (s *server) counts() bool {
	if s.up() {
		return s.member.Intact() && (!s.stopping || s.storage != memoryOnly)
	}
	return s.disk.origin(s.storage).Intact()
}

func (s *server) start() {
	if s.up() {
		return
	}
	origin := s.disk.origin(s.storage)
	s.note("%s starts at %d/%d, intact %t, state %+v", s, origin.Mark.Term, origin.Offset, origin.Intact(), origin.State)
	p := &process{at: s, data: s.disk.data}
	if p.data == nil {
		p.data = noData(s.newName())
	}
	s.process, s.disk.repaired = p, false
	config := consensus.Config{Self: s.address, Members: s.listed, Timeout: timeout, DiskTimeout: diskTimeout, Founder: s.founder, SyncsFirst: s.storage == syncedAOF}
	p.member = consensus.New(p, config, origin, s.log())
	p.tick()
}

type traceWriter struct{ *server }

func (t traceWriter) Write(line []byte) (int, error) {
	t.note("%s %s", t.address, line[:len(line)-1])
	return len(line), nil
}

func (s *server) log() hclog.Logger {
	if s.trace == nil {
		return hclog.NewNullLogger()
	}
	return hclog.New(&hclog.LoggerOptions{Output: traceWriter{s}, DisableTime: true})
}

func (w *world) newName() string {
	w.serial++
	return fmt.Sprint("#", w.serial)
}

// crash may leave writes in an AOF that came after its last record of the position.
func (s *server) crash() {
	if !s.up() {
		return
	}
	s.note("%s crashes", s)
	if on := s.disk.data; on != nil && s.storage != memoryOnly && s.data.written != on.written && s.chance(25) {
		if _, continues := s.data.since(on); continues {
			s.disk.data = &entry{offset: on.offset, mark: on.mark, written: s.data.written, disowned: true, history: s.newName()}
		}
	}
	s.exit()
}

func (s *server) exit() {
	s.Idle()
	s.process = nil
}

// shutDown stops the server in good order, which takes a moment.
func (s *server) shutDown() {
	p := s.process
	s.note("%s shuts down", s)
	p.member.Stop()
	p.stopping = true
	var finish func()
	finish = func() {
		if p.member.Saving() {
			p.later(time.Millisecond, finish)
			return
		}
		if s.chance(15) {
			s.note("%s calls the shutdown off", s)
			p.member.Resume()
			p.stopping = false
			return
		}
		if s.storage != memoryOnly && !p.swapping {
			s.disk.data, s.disk.unmarked = p.data, p.unmarked()
		}
		s.exit()
	}
	p.later(0, finish)
}

// step runs one input, unless the process has ended, and then ends the batch.
func (p *process) step(do func()) {
	if p.at.process != p {
		return
	}
	do()
	if p.at.process != p {
		return
	}
	if p.member.Leads() {
		p.member.EndBatch()
	}
	p.feed()
	p.persist()
}

func (p *process) later(delay time.Duration, do func()) { p.at.after(delay, func() { p.step(do) }) }

func (p *process) tick() {
	p.showWork()
	p.member.Tick(tickPeriod)
	p.at.checkServer(p.at)
	if p.at.storage == snapshots && !p.swapping && p.at.chance(3) {
		p.at.disk.data, p.at.disk.unmarked = p.data, p.unmarked()
	}
	// Clocks do not keep time.
	p.later(tickPeriod/2+p.at.upTo(tickPeriod), p.tick)
}

// changeStorage is CONFIG SET appendfsync.
func (s *server) changeStorage(kept storage) {
	s.note("%s changes its storage to %d", s, kept)
	if (kept == syncedAOF) != (s.storage == syncedAOF) {
		s.swaps++
		s.synced = nil
	}
	s.storage = kept
	s.member.Configure(timeout, diskTimeout, false, kept == syncedAOF)
}

func (p *process) persist() {
	if p.at.storage != syncedAOF || p.syncing || p.swapping || p.synced == p.data {
		return
	}
	data, swaps, position := p.data, p.swaps, p.member.Position()
	p.syncing = true
	p.later(p.at.latency(), func() {
		p.syncing = false
		if swaps == p.swaps {
			p.at.disk.data, p.at.disk.unmarked, p.synced = data, position.Term == 0, data
			p.member.Synced(data.offset, position)
		}
	})
}

func (p *process) unmarked() bool { return p.member.Mark().Term == 0 }

func (p *process) Disown() { p.data = p.data.disown(p.at.newName()) }

func (p *process) Offset() int64 { return p.data.offset }

func (p *process) Dataset() consensus.Dataset {
	return consensus.Dataset{Empty: p.data.written == nil, History: p.data.history}
}

func (p *process) Swapping() bool { return p.swapping }

func (p *process) Lead() {
	p.Idle()
	p.released = 0
	p.at.checkNewMaster(p.at)
}

func (p *process) Append(mark consensus.Mark) {
	p.data = p.data.marked(mark)
	p.at.checkMark(p.at, mark)
}

func (p *process) Barrier() { p.data = p.data.barrier() }

func (p *process) Release(offset int64) {
	p.released = offset
	p.at.noteRelease(p.at, offset)
	p.held = slices.DeleteFunc(p.held, func(r reply) bool {
		if r.offset <= offset {
			p.at.checkReply(p.at, r)
		}
		return r.offset <= offset
	})
}

func (p *process) CloseClients() { p.held = nil }

func (p *process) Send(to string, request consensus.Request) {
	from, target := p.at, p.at.server(to)
	deadline := from.now + request.Timeout
	answer := func(do func()) {
		from.datagram(target, from, func() {
			// While it is rough, a reply may come however late.
			if from.rough || from.now <= deadline {
				p.step(do)
			}
		})
	}
	fail := func(why error) { answer(func() { p.member.Unanswered(to, request, why) }) }
	from.datagram(from, target, func() {
		if !target.up() {
			fail(errors.New("connection refused"))
			return
		}
		target.step(func() {
			if err := target.member.Handle(request, func(reply consensus.Reply) {
				answer(func() { p.member.Replied(to, request, reply) })
			}); err != nil {
				fail(err)
			}
		})
	})
}

// Save may reach the disk without the process living to hear of it.
func (p *process) Save(state consensus.State) {
	p.later(p.at.latency()+p.at.saveTime, func() {
		p.at.disk.state = &state
		p.later(p.at.upTo(time.Millisecond), p.member.Saved)
	})
}

func (p *process) NewGroupID() string { return p.at.newName() }

func (p *process) Jitter(limit time.Duration) time.Duration { return p.at.upTo(limit) }

// serve runs a client's command, if the server takes it.
func (s *server) serve(writes bool) {
	if !s.leads() || s.member.MajorityLost() {
		return
	}
	s.step(func() {
		if writes {
			s.data = s.data.write()
		}
		s.held = append(s.held, reply{
			offset: s.member.Hold(writes), isWrite: writes, shows: s.data.written, mustShow: s.told, toldIn: s.toldIn, since: s.now,
		})
		s.Release(s.released)
	})
}
