package role

import (
	"context"
	"fmt"
	"io"
	"net"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/dataset"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// nodeData is the server's data as the node sees it.
type nodeData struct{ *Replicator }

func (d nodeData) Empty() bool {
	return d.Engine.Keys.Len() == 0 && len(d.Persistence.Libraries.Sources()) == 0
}

func (d nodeData) Changes() int64 { return d.Engine.Changes }

func (d nodeData) Reselect() {
	if d.feed != nil {
		d.feed.Reselect()
	}
}

func (d nodeData) Snapshot(ctx context.Context, w io.Writer, contents replication.Contents, begin func() replication.Position) error {
	return d.Persistence.Stream(ctx, w, func(image *dataset.Image) {
		recordPosition(image.Aux, begin())
		d.recordAncestry(image.Aux)
		if contents.NoKeys {
			image.Keys = nil
		}
		if contents.NoFunctions {
			image.Libraries = nil
		}
	})
}

func (d nodeData) Follow(conn net.Conn, db int, hangUp func()) replication.Applier {
	d.resetPositionNote()
	c := d.hub.NewInternal(session.Master)
	c.DB = db
	c.List(conn.RemoteAddr().String(), conn.LocalAddr().String(), hangUp)
	return applier{d.Replicator, c}
}

// applier runs the master's stream as a client that is always obeyed.
type applier struct {
	replicator *Replicator
	client     *session.Client
}

// Held keeps the data still during a pause, as in Redis, and while the disk
// fails, where Redis exits.
func (a applier) Held() <-chan struct{} {
	r := a.replicator
	if r.mayApply() {
		return nil
	}
	if err := r.diskTrouble(); err != nil {
		r.hub.Log.Error("not applying the master's writes until they can be persisted; replica-ignore-disk-write-errors overrides this", "cause", err)
	}
	return r.when(r.mayApply)
}

func (r *Replicator) mayApply() bool {
	return !r.pausesStream() && !r.Engine.Loading && r.diskTrouble() == nil
}

func (r *Replicator) diskTrouble() error {
	if r.settings().ReplicaIgnoreDiskWriteErrors {
		return nil
	}
	if r.group != nil {
		// A member's acknowledgements promise nothing of its snapshots.
		return r.Persistence.JournalFailure()
	}
	return r.Persistence.WriteRefusal()
}

func (a applier) Expect(commands [][][]byte) { a.client.Extension.Prepare(commands) }

func (a applier) Apply(args [][]byte) error {
	err := a.client.Run(args)
	// On a writable replica a command may fail for what its own clients wrote.
	if s := a.replicator.settings(); err != nil && s.ReplicaReadOnly && s.PropagationErrorBehavior != settings.PropagationIgnore {
		panic(fmt.Sprintf("stopping as propagation-error-behavior asks: the master's %.40q failed: %.200s", args[0], err))
	}
	return err
}

func (a applier) DB() int { return a.client.DB }

func (a applier) Close() { a.client.Close() }
