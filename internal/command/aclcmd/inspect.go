package aclcmd

import (
	"crypto/rand"
	"encoding/hex"
	"math"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

const (
	defaultLogEntries   = 10
	defaultPasswordBits = 256
	maxPasswordBits     = 4096
	maxQuotedCategory   = 128
)

func cat(c *session.Client) error {
	if len(c.Args) > 3 {
		return c.SubcommandSyntaxError()
	}
	if len(c.Args) == 2 {
		c.Reply.Strings(command.AllCategories.Names()...)
		return nil
	}
	category, ok := command.CategoryByName(string(c.Args[2]))
	if !ok {
		return resp.Errorf("Unknown category '%s'", session.Excerpt(c.Args[2], maxQuotedCategory))
	}
	var names []string
	for _, spec := range c.Hub.Commands.All() {
		if spec.Categories&category != 0 && c.Hub.Serves(spec) {
			names = append(names, spec.Name)
		}
	}
	c.Reply.Strings(names...)
	return nil
}

func dryRun(c *session.Client) error {
	user, request := c.Hub.Users.Get(string(c.Args[2])), c.Args[3:]
	if user == nil {
		return resp.Errorf("User '%s' not found", c.Args[2])
	}
	spec, err := c.Resolve(request)
	if spec == nil {
		return resp.Errorf("Command '%s' not found", request[0])
	}
	if err != nil {
		return err
	}
	if denial := user.Check(spec, request); denial != nil {
		c.Reply.BulkString(denial.Explanation())
	} else {
		c.Reply.OK()
	}
	return nil
}

// optionalInt reads a subcommand's only argument, if it has one.
func optionalInt(c *session.Client, fallback int64) (int64, error) {
	if len(c.Args) > 3 {
		return 0, c.SubcommandSyntaxError()
	}
	if len(c.Args) == 2 {
		return fallback, nil
	}
	n, ok := number.Int(c.Args[2])
	if !ok {
		return 0, resp.ErrNotInteger
	}
	return n, nil
}

func genPass(c *session.Client) error {
	bits, err := optionalInt(c, defaultPasswordBits)
	if err != nil {
		return err
	}
	if bits <= 0 || bits > maxPasswordBits {
		return resp.Errorf("ACL GENPASS argument must be the number of bits for the output password, "+
			"a positive number up to %d", maxPasswordBits)
	}
	random := make([]byte, (bits+7)/8)
	_, _ = rand.Read(random) // never fails
	c.Reply.BulkString(hex.EncodeToString(random)[:(bits+3)/4])
	return nil
}

func showLog(c *session.Client) error {
	w, log := &c.Reply, &c.Hub.Users.Log
	if len(c.Args) == 3 && words.Is(c.Args[2], "reset") {
		log.Reset()
		w.OK()
		return nil
	}
	n, err := optionalInt(c, defaultLogEntries)
	if err != nil {
		return err
	}
	entries := log.Newest(int(min(max(n, 0), math.MaxInt32)))
	w.Array(len(entries))
	for _, e := range entries {
		w.Map(7)
		w.BulkString("count")
		w.Int(e.Count)
		for _, text := range []string{
			"reason", e.Reason.String(), "context", string(e.Context), "object", e.Object, "username", e.Username,
		} {
			w.BulkString(text)
		}
		w.BulkString("age-seconds")
		w.Double(float64(c.Hub.Now().Sub(e.Time).Milliseconds()) / 1000)
		w.BulkString("client-info")
		w.BulkString(e.ClientInfo)
	}
	return nil
}
