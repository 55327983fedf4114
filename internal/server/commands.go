package server

import (
	"errors"

	"github.com/picket-ha/picket/internal/command/aclcmd"
	"github.com/picket-ha/picket/internal/command/bitmapcmd"
	"github.com/picket-ha/picket/internal/command/commandcmd"
	"github.com/picket-ha/picket/internal/command/configcmd"
	"github.com/picket-ha/picket/internal/command/connectioncmd"
	"github.com/picket-ha/picket/internal/command/geocmd"
	"github.com/picket-ha/picket/internal/command/hashcmd"
	"github.com/picket-ha/picket/internal/command/hllcmd"
	"github.com/picket-ha/picket/internal/command/keycmd"
	"github.com/picket-ha/picket/internal/command/listcmd"
	"github.com/picket-ha/picket/internal/command/pubsubcmd"
	"github.com/picket-ha/picket/internal/command/setcmd"
	"github.com/picket-ha/picket/internal/command/sortcmd"
	"github.com/picket-ha/picket/internal/command/streamcmd"
	"github.com/picket-ha/picket/internal/command/stringcmd"
	"github.com/picket-ha/picket/internal/command/zsetcmd"
	"github.com/picket-ha/picket/internal/engine"
)

func (s *Server) installCommands() error {
	connectioncmd.Register(s.Hub, s.roleName)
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

func (s *Server) roleName() string {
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
