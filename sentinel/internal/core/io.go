package core

import (
	"time"

	"github.com/picket-ha/picket/events"
)

// Output is what the caller has to do, in the order of the fields.
type Output struct {
	Open     []Endpoint
	Requests []Request
	Close    []LinkID
	// Lookups are host names to resolve, each answered by a call of Resolved.
	Lookups         []string
	Notices         []Notice
	FailoverReplies []FailoverReply
	// Crash asks the process to die, as SENTINEL SIMULATE-FAILURE arranged.
	Crash bool
}

// Notice is an event with the scripts that it may run.
type Notice struct {
	Event events.Event
	Hooks events.Hooks
}

// LinkID names a link. No ID is used twice.
type LinkID uint64

// Endpoint says how to reach an instance. It never changes: the machine closes
// the link and opens another.
type Endpoint struct {
	Link LinkID
	// Addr always holds an IP address.
	Addr        Addr
	Credentials Credentials
	// Server is true for a data server, whose hello channel the caller must
	// subscribe to, reporting through Heard and SubscriptionChanged.
	Server bool
	// Renames maps lower-case command names to what the server calls them.
	Renames map[string]string
}

// Verb is what a Request asks for.
type Verb int

// The requests that a sentinel makes.
const (
	Ping Verb = iota
	FetchInfo
	// SayHello publishes Request.Hello.
	SayHello
	// AskPeer puts Request.Question to another sentinel.
	AskPeer
	// Promote makes a server a master and disconnects its clients. SaveRole
	// follows the switch, so that the switch does not wait for the server's disk.
	Promote
	// Follow makes a server a replica of Request.Target, saves that and
	// disconnects its clients.
	Follow
	// HandOver tells a master to pause writes and swap roles with Request.Target
	// once that has caught up, or to give up after Request.HandOverTimeout.
	HandOver
	CancelHandOver
	// SaveRole makes a server rewrite its config file.
	SaveRole
	KillScript
	// CheckRights finds the commands that the server would refuse in a failover.
	CheckRights
	// PromptAck makes a replica report its offset to its master now.
	PromptAck
	// DropLink makes a replica connect to its master again.
	DropLink
)

// Request is one exchange with an instance. Requests on a link are sent in order.
type Request struct {
	Link   LinkID
	Verb   Verb
	Group  string
	SentAt time.Time
	// Timeout is how long to wait for the reply.
	Timeout time.Duration
	// ToReplica says that nothing urgent can come by the link's subscription.
	ToReplica bool

	Hello           Hello
	Question        Question
	Target          Addr
	HandOverTimeout time.Duration
	// CloseClients has a HandOver disconnect the master's ordinary clients.
	CloseClients bool
}

// Result classifies a Reply.
type Result int

const (
	// Answered means that the instance carried out the request.
	Answered Result = iota
	// Rejected means that it sent an error, which is in Reply.Error.
	Rejected
	// Refused means that nothing listens on its port.
	Refused
	// Lost means any other failure. The request may have been carried out.
	Lost
)

// Reply is the outcome of a Request.
type Reply struct {
	Request Request
	Result  Result
	Error   string
	// LocalIP is this sentinel's end of the connection.
	LocalIP string

	Info    *Info
	Opinion Opinion
	// Missing answers CheckRights.
	Missing []string
}

// Question is SENTINEL IS-MASTER-DOWN-BY-ADDR.
type Question struct {
	Master Addr
	Epoch  uint64
	// Candidate asks for a vote, unless it is Nobody.
	Candidate string
}

// Nobody stands in for a sentinel's ID in a Question or an Opinion.
const Nobody = "*"

// Opinion answers a Question.
type Opinion struct {
	Down bool
	Vote Vote
}

// Vote is a sentinel's latest choice of a leader for one group. After a restart
// it knows only the epoch, and the leader is Nobody.
type Vote struct {
	Leader string
	Epoch  uint64
}
