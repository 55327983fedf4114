package connectioncmd

import (
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// filter picks clients for CLIENT LIST and CLIENT KILL.
type filter func(*session.Client) bool

func ofClass(name []byte) (filter, error) {
	class := strings.ToLower(string(name))
	if class == "slave" {
		class = "replica"
	}
	if !slices.Contains([]string{"normal", "master", "replica", "pubsub"}, class) {
		return nil, resp.Errorf("Unknown client type '%s'", name)
	}
	return func(c *session.Client) bool { return c.Class() == class }, nil
}

func describeSelf(c *session.Client) error {
	writeList(c, []*session.Client{c})
	return nil
}

func listClients(c *session.Client) error {
	var clients []*session.Client
	switch options := c.Args[2:]; {
	case len(options) == 0:
		clients = c.Hub.Clients()
	case len(options) == 2 && words.Is(options[0], "type"):
		wanted, err := ofClass(options[1])
		if err != nil {
			return err
		}
		clients = slices.DeleteFunc(c.Hub.Clients(), func(other *session.Client) bool { return !wanted(other) })
	case len(options) >= 2 && words.Is(options[0], "id"):
		for _, text := range options[1:] {
			id, ok := number.Int(text)
			if !ok {
				return resp.Error("ERR Invalid client ID")
			}
			if other := c.Hub.Client(id); other != nil {
				clients = append(clients, other)
			}
		}
	default:
		return resp.ErrSyntax
	}
	writeList(c, clients)
	return nil
}

func writeList(c *session.Client, clients []*session.Client) {
	var text strings.Builder
	for _, other := range clients {
		text.WriteString(other.Describe())
		text.WriteByte('\n')
	}
	c.Reply.Verbatim("txt", text.String())
}

func killClients(c *session.Client) error {
	if len(c.Args) == 3 {
		if kill(c, func(other *session.Client) bool { return other.Addr == string(c.Args[2]) }) == 0 {
			return resp.Error("ERR No such client")
		}
		c.Reply.OK()
		return nil
	}

	// A repeated option replaces the earlier one.
	filters := map[string]filter{"skipme": func(other *session.Client) bool { return other != c }}
	for options := c.Args[2:]; len(options) > 0; options = options[2:] {
		if len(options) == 1 {
			return resp.ErrSyntax
		}
		name := strings.ToLower(string(options[0]))
		var err error
		filters[name], err = parseFilter(c, name, options[1])
		if err != nil {
			return err
		}
	}
	c.Reply.Int(kill(c, func(other *session.Client) bool {
		for _, wanted := range filters {
			if !wanted(other) {
				return false
			}
		}
		return true
	}))
	return nil
}

func parseFilter(c *session.Client, name string, text []byte) (filter, error) {
	switch name {
	case "id":
		id, err := arg.IntAtLeast(text, 1, "ERR client-id should be greater than 0")
		return func(other *session.Client) bool { return other.ID == id }, err
	case "type":
		return ofClass(text)
	case "addr":
		return func(other *session.Client) bool { return other.Addr == string(text) }, nil
	case "laddr":
		return func(other *session.Client) bool { return other.LocalAddr == string(text) }, nil
	case "user":
		user := c.Hub.Users.Get(string(text))
		if user == nil {
			return nil, resp.Errorf("No such user '%s'", text)
		}
		return func(other *session.Client) bool { return other.User == user }, nil
	case "skipme":
		skip, err := arg.Choice(text, "yes", "no")
		return func(other *session.Client) bool { return !skip || other != c }, err
	}
	return nil, resp.ErrSyntax
}

func kill(c *session.Client, wanted filter) (killed int) {
	for _, other := range c.Hub.Clients() {
		if wanted(other) {
			other.Kill()
			killed++
		}
	}
	return killed
}
