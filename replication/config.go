package replication

import (
	"context"
	"net"
	"strconv"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// Host is what a Node needs from the server around it.
type Host struct {
	// Lock guards the dataset, and the node with it.
	Lock    sync.Locker
	Dataset Dataset
	// Dial connects to a master. It is called without the lock.
	Dial func(ctx context.Context, master Address) (net.Conn, error)
	// Changed is called, with the lock held, after a change in the role, the
	// history ID, the set of replicas, or what Recording, Standing or
	// FailoverState return.
	Changed func()
	// Acknowledged is called, with the lock held, when a replica's offset advances.
	Acknowledged func()
	Log          hclog.Logger
	// FS holds scratch files. Nil is the operating system's.
	FS vfs.FS
	// CallsSend promises a call of Node.Send after each release of Lock, the node's
	// own included. That spares waking a goroutine for each replica, and lets the
	// host give its replies after the stream has left.
	CallsSend bool
	// HasRemovedKeys reports whether any key has gone since the start that Dataset.Changes
	// does not count, as by expiry. Nil means that one may have.
	HasRemovedKeys func() bool
}

// Config holds the settings that can change while a Node runs.
type Config struct {
	// BacklogSize is how much of the stream is kept for partial syncs.
	BacklogSize int64
	// BacklogTTL is how long a master with no replicas keeps it. Zero is for ever.
	BacklogTTL time.Duration
	// Timeout is how long either end of a link may be silent.
	Timeout time.Duration
	// PingPeriod is the time between a master's PINGs.
	PingPeriod time.Duration
	// MaxLag is the age of the last acknowledgement up to which a replica is good.
	MaxLag time.Duration

	// Diskless sends snapshots straight to the replicas that can take them so.
	Diskless bool
	// SyncDelay is how long a diskless snapshot waits for more replicas.
	SyncDelay time.Duration
	// SyncReplicas, unless zero, ends that wait when so many are there.
	SyncReplicas int
	// OutputLimit bounds the stream that is kept in memory for one replica.
	OutputLimit OutputLimit
	// SpillLimit bounds the stream that is kept on disk for all syncing replicas.
	SpillLimit int64
	// Dir is the folder for scratch files.
	Dir string

	// User and Password authenticate this server to its master.
	User, Password string
	// Announce is the address that it gives its master. The host may be empty.
	Announce Address
	// NeverPromote tells its master not to count on it to take over.
	NeverPromote bool

	// Restart bounds the precautions that follow a restart.
	Restart RestartLimits
}

// OutputLimit drops a replica that is Hard bytes behind, or has been Soft
// bytes behind for SoftPeriod. Zero bytes is no limit.
type OutputLimit struct {
	Hard, Soft int64
	SoftPeriod time.Duration
}

// Address is a host, by name or number, and a port.
type Address struct {
	Host string
	Port int
}

func (a Address) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }
