package sentinel

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

var (
	errArgumentCount = errors.New("wrong number of arguments")
	errBadEpoch      = errors.New("want an epoch, which is a whole number")
	errBadID         = fmt.Errorf("want an ID of %d characters", core.IDLength)
	errBadGroupName  = errors.New("a master's name must not be empty, nor hold spaces, commas or control characters")
)

// config is what the `sentinel` lines of a file say.
type config struct {
	core.State
	denyScriptsReconfig bool
	proxies             []proxySpec
}

// configReader applies lines in three passes, so that their order is free.
type configReader struct {
	config
	// mainFile is the file that gets rewritten.
	mainFile string
	// monitoredIn is where each group's `monitor` line is.
	monitoredIn map[string]string
	index       map[string]int
}

func parseConfig(lines []conf.Line, mainFile string) (config, error) {
	r := configReader{
		config: config{denyScriptsReconfig: true}, mainFile: mainFile,
		monitoredIn: map[string]string{}, index: map[string]int{},
	}
	pass := func(line conf.Line) int {
		name := strings.ToLower(line.Args[0])
		if _, global := findField(r.globalFields(), name); global {
			return 0
		}
		if name == "monitor" {
			return 1
		}
		return 2
	}
	for current := range 3 {
		for _, line := range lines {
			if pass(line) != current {
				continue
			}
			name := strings.ToLower(line.Args[0])
			if err := r.apply(name, line.Args[1:], line.Position.File); err != nil {
				return config{}, line.Errorf("%.64s: %w", name, err)
			}
		}
	}
	return r.config, nil
}

func (c *config) globalFields() []field {
	id := textField("myid", &c.ID)
	id.set = func(text string) error {
		if !core.ValidID(text) {
			return errBadID
		}
		c.ID = text
		return nil
	}
	return append(optionFields(&c.Options),
		switchField("deny-scripts-reconfig", &c.denyScriptsReconfig), id, epochField("current-epoch", &c.CurrentEpoch))
}

func learnedFields(g *core.GroupState) []field {
	return []field{epochField("config-epoch", &g.ConfigEpoch), epochField("leader-epoch", &g.LeaderEpoch)}
}

// epochField never goes back, whichever of several lines comes last.
func epochField(name string, epoch *uint64) field {
	return field{name: name, get: func() string { return strconv.FormatUint(*epoch, 10) }, set: func(text string) error {
		n, valid := core.ParseEpoch(text)
		if !valid {
			return errBadEpoch
		}
		*epoch = max(*epoch, n)
		return nil
	}}
}

func (r *configReader) apply(name string, args []string, file string) error {
	if f, ok := findField(r.globalFields(), name); ok {
		return setOne(f, args)
	}
	if name == "monitor" {
		return r.monitor(args, file)
	}
	if name == "proxy" {
		return r.addProxy(args)
	}
	if known := r.directiveNames(); !slices.Contains(known, name) {
		if nearest := conf.Nearest(name, known); nearest != "" {
			return fmt.Errorf("unknown directive; did you mean %s?", nearest)
		}
		return errors.New("unknown directive")
	}
	if len(args) == 0 {
		return errArgumentCount
	}
	i, monitored := r.index[args[0]]
	if !monitored {
		return errors.New("no `sentinel monitor` line names this master")
	}
	return r.applyToGroup(&r.Groups[i], name, args[1:])
}

func (r *configReader) directiveNames() []string {
	names := []string{"monitor", "proxy", "known-replica", "known-slave", "known-sentinel", "rename-command"}
	var g core.GroupState
	for _, f := range slices.Concat(r.globalFields(), groupFields(&g.Settings), learnedFields(&g)) {
		names = append(names, f.name)
	}
	return names
}

func setOne(f field, args []string) error {
	if len(args) != 1 {
		return errArgumentCount
	}
	return f.set(args[0])
}

func (r *configReader) monitor(args []string, file string) error {
	if len(args) != 4 {
		return fmt.Errorf("%w: want a name, a host, a port and a quorum", errArgumentCount)
	}
	g := core.GroupState{Name: args[0], Settings: core.DefaultTiming().DefaultSettings(0)}
	if !core.ValidGroupName(g.Name) {
		return errBadGroupName
	}
	if err := quorumField(&g.Settings).set(args[3]); err != nil {
		return fmt.Errorf("quorum: %w", err)
	}
	var err error
	g.Master, err = parseInstance(args[1], args[2], r.Options)
	if err != nil {
		return err
	}
	// A group from an included file or the command line is in the main file too
	// once that has been rewritten, and there its address is the current one.
	switch earlier, repeated := r.monitoredIn[g.Name]; {
	case !repeated && len(r.Groups) == core.MaxGroups:
		return fmt.Errorf("more than %d masters", core.MaxGroups)
	case !repeated:
		r.index[g.Name] = len(r.Groups)
		r.Groups = append(r.Groups, g)
	case earlier == file || !samePath(earlier, r.mainFile) && !samePath(file, r.mainFile):
		return errors.New("this name is already monitored")
	case samePath(file, r.mainFile):
		r.Groups[r.index[g.Name]] = g
	}
	r.monitoredIn[g.Name] = file
	return nil
}

func parseInstance(host, port string, options core.Options) (core.Addr, error) {
	addr, valid := core.ParseAddr(host, port)
	switch {
	case !valid:
		return addr, errors.New("want an IP address or a host name, and a port up to 65535")
	case addr.Named() && !options.ResolveHostnames:
		return addr, errors.New("a host name needs `sentinel resolve-hostnames yes`")
	}
	return addr, nil
}

func (r *configReader) applyToGroup(g *core.GroupState, name string, args []string) error {
	if f, ok := findField(append(groupFields(&g.Settings), learnedFields(g)...), name); ok {
		return setOne(f, args)
	}
	if len(args) != 2 && (name != "known-sentinel" || len(args) != 3) {
		return errArgumentCount
	}
	if name == "rename-command" {
		rename(&g.Settings, args[0], args[1])
		return nil
	}
	addr, err := parseInstance(args[0], args[1], r.Options)
	switch {
	case err != nil:
		return err
	case name != "known-sentinel":
		g.Replicas = append(g.Replicas, addr)
	case len(args) == 2: // an old form without an ID, which Redis skips too
	case !core.ValidID(args[2]):
		return errBadID
	default:
		g.Peers = append(g.Peers, core.PeerState{ID: args[2], Addr: addr})
	}
	return nil
}

// lines spells the config. What has its default is left out, so that Redis can
// read the file as long as none of Picket's own directives is in use.
func (c config) lines() [][]string {
	lines := changedFields(c.globalFields(), (&config{denyScriptsReconfig: true}).globalFields())
	for _, g := range c.Groups {
		lines = append(lines, []string{"monitor", g.Name, g.Master.Host, strconv.Itoa(g.Master.Port), strconv.Itoa(g.Quorum)})
		defaults := core.DefaultTiming().DefaultSettings(g.Quorum)
		lines = append(lines, changedFields(groupFields(&g.Settings), groupFields(&defaults), g.Name)...)
		for _, command := range slices.Sorted(maps.Keys(g.Renames)) {
			lines = append(lines, []string{"rename-command", g.Name, command, g.Renames[command]})
		}
		for _, f := range learnedFields(&g) {
			lines = append(lines, []string{f.name, g.Name, f.get()})
		}
		for _, addr := range g.Replicas {
			lines = append(lines, []string{"known-replica", g.Name, addr.Host, strconv.Itoa(addr.Port)})
		}
		for _, p := range g.Peers {
			lines = append(lines, []string{"known-sentinel", g.Name, p.Addr.Host, strconv.Itoa(p.Addr.Port), p.ID})
		}
	}
	return append(lines, c.proxyLines()...)
}

func changedFields(fields, defaults []field, scope ...string) (lines [][]string) {
	for i, f := range fields {
		if f.get() != defaults[i].get() {
			lines = append(lines, slices.Concat([]string{f.name}, scope, []string{f.get()}))
		}
	}
	return lines
}
