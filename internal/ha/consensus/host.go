// Package consensus holds the rules of quorum mode, by which a group of servers
// loses no acknowledged write. docs/consistency.md states them.
//
// A Member is a state machine. It reads no clock, socket, file or random source:
// time arrives through Tick, and all else goes through its Host. The server and
// the simulator are two such hosts. Time serves only to retry and to give up;
// no promise rests on it.
package consensus

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/quorum"
)

// Host is the server around a Member. No method may block or call the Member.
type Host interface {
	// Offset returns the data's place in the replication stream.
	Offset() int64
	// Dataset describes the data, for a group that has yet to form.
	Dataset() Dataset
	// Swapping reports whether the data is half replaced.
	Swapping() bool

	// Idle, Follow and Lead each end every replication link, in both directions,
	// before they return. Follow then keeps trying to sync from source, with the
	// Member's Ticket.
	Idle()
	Follow(source string)
	Lead()
	// Disown gives the data a history that no stream continues.
	Disown()
	// Acknowledge says that Acknowledgeable may have risen.
	Acknowledge()

	// Append adds a mark to a master's stream, and Barrier bytes that change nothing.
	Append(Mark)
	Barrier()
	// Release lets out the replies that are held for offset or less.
	Release(offset int64)
	// CloseClients disconnects the clients. No reply that is held ever leaves.
	CloseClients()

	// Send asks another member, and may lead to one call of Replied or Unanswered.
	Send(to string, request Request)
	// Save writes the state file durably, and then leads to a call of Saved.
	Save(State)

	// NewGroupID returns a name that no group has had.
	NewGroupID() string
	// Jitter returns a random time below limit.
	Jitter(limit time.Duration) time.Duration
}

// Config holds a member's settings.
type Config struct {
	// Self is this member's address as the lists have it.
	Self string
	// Members is sorted. It counts only until the group has formed.
	Members []string
	// Timeout bounds the wait for a majority, as master and as candidate.
	Timeout time.Duration
	// DiskTimeout bounds a master's wait for one step of its own disk. It counts as Timeout at least.
	DiskTimeout time.Duration
	// Founder lets the member stand at the group's first start.
	Founder bool
	// NeverStands keeps it from standing unless it is told to.
	NeverStands bool
	// SyncsFirst makes every acknowledgement wait for Synced.
	SyncsFirst bool
}

// Mark is an entry of the stream that begins a term or changes the members.
// Data keeps the last one that it has passed. The zero Mark is none.
type Mark struct {
	Group string `json:"group,omitempty"`
	// Position is the mark's term, and the offset at which it starts.
	quorum.Position
	// Members is sorted, and never changed in place.
	Members []string `json:"members,omitempty"`
	// Changing is the member that is being added or removed. The list before
	// the change may yet prevail, until a later mark says that a majority has it.
	Changing string `json:"changing,omitempty"`
	// LossTerm is the last term that began without a majority of intact members.
	LossTerm int64 `json:"loss_term,omitempty"`
}

// everyone returns the members, and one that may not be out of the list yet.
func (mark Mark) everyone() []string {
	if mark.Changing == "" || mark.grows() {
		return mark.Members
	}
	return append(slices.Clip(mark.Members), mark.Changing)
}

func (mark Mark) grows() bool { return slices.Contains(mark.Members, mark.Changing) }

// confirms reports whether a member that loses its state file is sure to ask
// address what it has promised. Until a majority has an addition, a new master
// can drop it, and then nobody need know of the newcomer.
func (mark Mark) confirms(address string) bool {
	return slices.Contains(mark.everyone(), address) && !mark.adds(address)
}

func (mark Mark) adds(address string) bool { return mark.Changing == address && mark.grows() }

func newerMark(a, b Mark) Mark {
	if b.Compare(a.Position) > 0 {
		return b
	}
	return a
}

// Dataset is what tells copies apart that have no mark yet.
type Dataset struct {
	Empty   bool   `json:"empty,omitempty"`
	History string `json:"history"`
	// Parent is the history that this one shares up to the offset Branch.
	Parent string `json:"parent,omitempty"`
	Branch int64  `json:"branch,omitempty"`
}

// Role is what a member is doing.
type Role string

// The roles. One that is Polling has disturbed nobody yet, and may still follow.
const (
	Follower  Role = "follower"
	Polling   Role = "polling"
	Candidate Role = "candidate"
	Fetching  Role = "fetching"
	Master    Role = "master"
)

// Report is a member's account of itself. Every message carries one.
type Report struct {
	From  string `json:"from"`
	Group string `json:"group,omitempty"`
	Role  Role   `json:"role"`
	// Promised is also the term of a master, and the one that a candidate wants.
	Promised int64 `json:"promised"`
	Blank    bool  `json:"blank,omitempty"`
	Intact   bool  `json:"intact,omitempty"`
	// SaveTime is how long its state file last took to write.
	SaveTime time.Duration `json:"save_time,omitempty"`
	// Linked is set while it receives a master's stream.
	Linked   bool            `json:"linked,omitempty"`
	Position quorum.Position `json:"position"`
	Members  []string        `json:"members"`
	Latest   Mark            `json:"latest"`
	Dataset  Dataset         `json:"dataset"`
}

func (r Report) leads() bool { return r.Role == Master }

func (r Report) campaigns() bool { return r.Role == Candidate || r.Role == Fetching }

// Purpose is what a request is for.
type Purpose string

// The purposes.
const (
	// Hello only swaps reports.
	Hello Purpose = "hello"
	// Promise asks for the sender's promised term.
	Promise Purpose = "promise"
	// Succeed tells the receiver to take over from the sender, which has stepped down.
	Succeed Purpose = "succeed"
)

// Request is a message to another member.
type Request struct {
	Purpose Purpose `json:"purpose"`
	Report  Report  `json:"report"`
	// Round stays with the sender. It tells a poll's answers from older ones.
	Round int64 `json:"-"`
	// Timeout stays with the sender too. It is how long to wait for the reply.
	Timeout time.Duration `json:"-"`
}

// Reply answers a Request.
type Reply struct {
	Report Report `json:"report"`
	// Granted says that the term has been promised to the asker.
	Granted bool `json:"granted,omitempty"`
	// Link is empty from a release that does not tell.
	Link LinkHealth `json:"link,omitempty"`
}

// LinkHealth is what a member has lately seen of the asker's link to it.
type LinkHealth string

// A link that does not exist is Silent too.
const (
	Alive  LinkHealth = "alive"
	Silent LinkHealth = "silent"
)

// Ticket says on what terms a member will sync from another.
type Ticket struct {
	From  string `json:"from"`
	Group string `json:"group,omitempty"`
	// Term is the one that the source must lead or, for a fetch, have promised.
	Term int64 `json:"term"`
	// Fetch is the position at which the source must still stand.
	Fetch *quorum.Position `json:"fetch,omitempty"`
	// Uncounted is set by one whose acknowledgements must not count.
	Uncounted bool `json:"uncounted,omitempty"`
}
