package commandcmd

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

const (
	errInvalidCommand   resp.Error = "ERR Invalid command specified"
	errNoKeys           resp.Error = "ERR The command has no key arguments"
	errInvalidCount     resp.Error = "ERR Invalid number of arguments specified for command"
	errInvalidArguments resp.Error = "ERR Invalid arguments specified for command"
)

func getKeys(c *session.Client) error {
	return replyWithKeys(c, func(name []byte, _ command.KeyFlags) { c.Reply.Bulk(name) })
}

func getKeysAndFlags(c *session.Client) error {
	return replyWithKeys(c, func(name []byte, flags command.KeyFlags) {
		c.Reply.Array(2)
		c.Reply.Bulk(name)
		writeStatusSet(&c.Reply, "", flags.Names())
	})
}

// replyWithKeys calls write for each key of the request that follows the subcommand.
func replyWithKeys(c *session.Client, write func(name []byte, flags command.KeyFlags)) error {
	request := c.Args[2:]
	spec := c.Hub.Commands.Resolve(request)
	switch {
	case spec == nil:
		return errInvalidCommand
	case !spec.HasKeys():
		return errNoKeys
	case !spec.AcceptsCount(len(request)):
		return errInvalidCount
	}
	keys := spec.AppendKeys(nil, request)
	if len(keys) == 0 && !spec.Has(command.NoMandatoryKeys) {
		return errInvalidArguments
	}
	c.Reply.Array(len(keys))
	for _, key := range keys {
		write(request[key.Index], key.Flags)
	}
	return nil
}
