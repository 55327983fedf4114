package aclcmd

import (
	"errors"
	"strings"

	"github.com/picket-ha/picket/internal/acl"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
)

func texts(args [][]byte) []string {
	texts := make([]string, len(args))
	for i, arg := range args {
		texts[i] = string(arg)
	}
	return texts
}

func setUser(c *session.Client) error {
	err := c.Hub.Users.Set(string(c.Args[2]), texts(c.Args[3:])...)
	if fault := new(acl.RuleError); errors.As(err, &fault) {
		return fault.Reply()
	} else if err != nil {
		return err
	}
	disconnectRevoked(c.Hub)
	c.Reply.OK()
	return nil
}

func delUser(c *session.Client) error {
	deleted, err := c.Hub.Users.Delete(texts(c.Args[2:])...)
	if err != nil {
		return err
	}
	disconnectRevoked(c.Hub)
	c.Reply.Int(deleted)
	return nil
}

// disconnectRevoked closes the clients whose user is gone, and those that hold a subscription that
// their user may no longer have: messages are not checked one by one.
func disconnectRevoked(h *session.Hub) {
	for _, c := range h.Clients() {
		if c.User != nil && (c.User.Removed() || !mayKeepSubscriptions(c)) {
			c.Kill()
		}
	}
}

func mayKeepSubscriptions(c *session.Client) bool {
	for _, kind := range []session.SubscriptionKind{session.Channel, session.Pattern, session.ShardChannel} {
		for name := range c.Subscriptions(kind) {
			if !c.User.MayListen([]byte(name), kind == session.Pattern) {
				return false
			}
		}
	}
	return true
}

func whoAmI(c *session.Client) error {
	if c.User == nil {
		c.Reply.Null()
	} else {
		c.Reply.BulkString(c.User.Name())
	}
	return nil
}

func users(c *session.Client) error { return replyWithEachUser(c, (*acl.User).Name) }

func list(c *session.Client) error { return replyWithEachUser(c, (*acl.User).Line) }

func replyWithEachUser(c *session.Client, describe func(*acl.User) string) error {
	all := c.Hub.Users.All()
	c.Reply.Array(len(all))
	for _, u := range all {
		c.Reply.BulkString(describe(u))
	}
	return nil
}

func getUser(c *session.Client) error {
	w, u := &c.Reply, c.Hub.Users.Get(string(c.Args[2]))
	if u == nil {
		w.Null()
		return nil
	}
	w.Map(3 + selectorFields)
	w.BulkString("flags")
	flags := u.Flags()
	w.Set(len(flags))
	for _, flag := range flags {
		w.BulkString(flag)
	}
	w.BulkString("passwords")
	w.Strings(u.PasswordHashes()...)

	selectors := u.Selectors()
	writeSelector(w, selectors[0])
	w.BulkString("selectors")
	w.Array(len(selectors) - 1)
	for _, s := range selectors[1:] {
		w.Map(selectorFields)
		writeSelector(w, s)
	}
	return nil
}

// selectorFields is the number of fields that writeSelector writes.
const selectorFields = 3

func writeSelector(w *resp.Writer, s *acl.Selector) {
	w.BulkString("commands")
	w.BulkString(strings.Join(s.CommandRules(), " "))
	w.BulkString("keys")
	w.BulkString(strings.Join(s.KeyRules(), " "))
	w.BulkString("channels")
	w.BulkString(strings.Join(s.ChannelRules(), " "))
}
