package server

import (
	"errors"

	"github.com/picket-ha/picket/internal/commands/aclcmd"
	"github.com/picket-ha/picket/internal/commands/bitmapcmd"
	"github.com/picket-ha/picket/internal/commands/commandcmd"
	"github.com/picket-ha/picket/internal/commands/configcmd"
	"github.com/picket-ha/picket/internal/commands/connectioncmd"
	"github.com/picket-ha/picket/internal/commands/geocmd"
	"github.com/picket-ha/picket/internal/commands/hashcmd"
	"github.com/picket-ha/picket/internal/commands/hllcmd"
	"github.com/picket-ha/picket/internal/commands/keycmd"
	"github.com/picket-ha/picket/internal/commands/listcmd"
	"github.com/picket-ha/picket/internal/commands/pubsubcmd"
	"github.com/picket-ha/picket/internal/commands/setcmd"
	"github.com/picket-ha/picket/internal/commands/sortcmd"
	"github.com/picket-ha/picket/internal/commands/streamcmd"
	"github.com/picket-ha/picket/internal/commands/stringcmd"
	"github.com/picket-ha/picket/internal/commands/zsetcmd"
	"github.com/picket-ha/picket/internal/engine"
)

func (s *Server) installCommands() error {
	connectioncmd.Register(s.Hub, s.role)
	pubsubcmd.Register(s.Hub)
	configcmd.Register(s.Hub, s.files)
	s.Engine.Bind(map[string]engine.Handler{
		"publish":  publish(s.Hub.Publish),
		"spublish": publish(s.Hub.PublishToShard),
	})
	for _, register := range []func(*engine.Engine){
		keycmd.Register,
		stringcmd.Register,
		hashcmd.Register,
		listcmd.Register,
		setcmd.Register,
		zsetcmd.Register,
		bitmapcmd.Register,
		hllcmd.Register,
		geocmd.Register,
		sortcmd.Register,
		streamcmd.Register,
	} {
		register(s.Engine)
	}
	return errors.Join(aclcmd.Install(s.Hub, s.files), commandcmd.Install(s.Hub))
}

func (s *Server) role() string {
	if s.Engine.Replica {
		return "replica"
	}
	return "master"
}

// publish also reaches the subscribers of replicas, but is not kept on disk.
func publish(send func(channel, message []byte) int) engine.Handler {
	return func(c *engine.Call) error {
		c.Reply.Int(send(c.Args[1], c.Args[2]))
		c.ReplicateVerbatim(engine.ToReplicas)
		return nil
	}
}
