// Package check reads a live deployment, of Picket, Redis or Valkey, and tells
// whether a failover would work now. It sends no command that changes anything.
//
// A survey gathers the facts, and rules, which do no I/O, draw the findings.
package check

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/process/logging"
)

// parallelSurveys bounds the connections made to a sentinel of many groups.
const parallelSurveys = 16

// Options say what to check.
type Options struct {
	Access remote.Access
	// Names are the groups; none means all that the sentinel watches.
	Names []string
	// Sample is how long to watch the write rate and the lag. It must be positive.
	Sample time.Duration
}

// Severity is how much a finding matters.
type Severity string

const (
	// Blocker findings would stop a failover, or leave the group unusable after one.
	Blocker Severity = "blocker"
	// Warning findings would make a failover costly, or leave no margin.
	Warning Severity = "warning"
	// Unchecked findings name what could not be read.
	Unchecked Severity = "unchecked"
)

// Finding is one thing amiss, and what to do about it.
type Finding struct {
	Severity Severity `json:"severity"`
	Code     string   `json:"code"`
	Problem  string   `json:"problem"`
	Fix      string   `json:"fix"`
}

// Member is one line of a group's inventory.
type Member struct {
	Role  string `json:"role"`
	Addr  string `json:"addr"`
	State string `json:"state"`
}

// Result is the verdict on one group.
type Result struct {
	Name string `json:"name"`
	// Ready is true when no finding is a Blocker.
	Ready    bool      `json:"ready"`
	Members  []Member  `json:"members"`
	Findings []Finding `json:"findings"`
}

// Run checks each group. It fails only if the first sentinel cannot tell about one.
func Run(ctx context.Context, options Options) ([]Result, error) {
	conn := options.Access.Sentinel.Open()
	defer conn.Close()
	names, err := conn.GroupNames(ctx, options.Names...)
	if err != nil {
		return nil, err
	}
	results, errs := make([]Result, len(names)), make([]error, len(names))
	slots := make(chan struct{}, parallelSurveys)
	var surveys sync.WaitGroup
	for i, name := range names {
		slots <- struct{}{}
		surveys.Go(func() {
			defer func() { <-slots }()
			var s *survey
			s, errs[i] = takeSurvey(ctx, options, name)
			if errs[i] == nil {
				results[i] = judge(s)
			}
		})
	}
	surveys.Wait()
	if err := cmp.Or(errs...); err != nil {
		return nil, err
	}
	return results, nil
}

type findings []Finding

// draft is a finding that still lacks its fix.
type draft struct {
	into *findings
	Finding
}

func (f *findings) add(severity Severity, code, format string, args ...any) draft {
	// A sentence may end with a server's error, which may bring its own full stop.
	problem := strings.TrimRight(fmt.Sprintf(format, args...), ". ") + "."
	return draft{f, Finding{Severity: severity, Code: code, Problem: problem}}
}

func (d draft) fix(format string, args ...any) {
	d.Fix = fmt.Sprintf(format, args...)
	*d.into = append(*d.into, d.Finding)
}

func list(items []string) string { return strings.Join(items, ", ") }

func judge(s *survey) Result {
	found := findings{}
	for _, rule := range []func(*survey, *findings){
		election, sentinelAgreement, sentinelHealth,
		masterHealth, replicaHealth, minReplicas, memberHealth, possibleLoss,
		missingRights, missingMasterAuth, differingUsers,
		smallBacklog, noPersistence, unreadServers,
	} {
		rule(s, &found)
	}
	order := []Severity{Blocker, Warning, Unchecked}
	slices.SortStableFunc(found, func(a, b Finding) int {
		return cmp.Compare(slices.Index(order, a.Severity), slices.Index(order, b.Severity))
	})
	result := Result{Name: s.name, Members: inventory(s), Findings: found}
	result.Ready = !result.has(Blocker)
	return result
}

func (r Result) has(severity Severity) bool {
	return slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Severity == severity })
}

func inventory(s *survey) []Member {
	members := []Member{{"master", s.master.addr, "down"}}
	if usable(s.master.entry) {
		members[0].State = "up"
		if s.master.err == nil {
			members[0].State = fmt.Sprintf("%s, writing %s bytes a second", s.master.info.Product(), report.Count(s.writeRate()))
		}
		if s.inQuorumMode() {
			members[0].State += ", quorum mode, term " + s.master.info["quorum_term"]
		}
	}
	for _, replica := range s.replicas {
		state := "eligible, priority " + replica.entry["slave-priority"]
		switch reason, _ := s.objection(replica); {
		case reason != "":
			state = "no candidate: " + reason
		case s.lag(replica) > 0:
			state += fmt.Sprintf(", %s bytes behind", s.lag(replica))
		case s.master.err == nil && replica.info["master_link_status"] == "up":
			state += ", keeping up"
		}
		members = append(members, Member{"replica", replica.addr, state})
	}
	for _, peer := range s.sentinels {
		state := "not answering"
		if peer.err == nil {
			reachable, known := peer.voters()
			state = fmt.Sprintf("%s, reaches %d of %d, quorum %s", peer.info.Product(), reachable, known, peer.view.Master["quorum"])
		}
		members = append(members, Member{"sentinel", peer.addr, state})
	}
	return members
}

// WriteText writes the result for a terminal.
func (r Result) WriteText(w io.Writer) error {
	verdict := "a failover would work now"
	if !r.Ready {
		verdict = "a failover would NOT work now"
	} else if r.has(Unchecked) {
		verdict += ", as far as could be checked"
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "%s: %s\n\n", logging.OneLine(r.Name), verdict)
	for _, member := range r.Members {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", member.Role, logging.OneLine(member.Addr), logging.OneLine(member.State))
	}
	for _, f := range r.Findings {
		fmt.Fprintf(table, "\n  %s %s\n    %s\n    %s\n",
			strings.ToUpper(string(f.Severity)), f.Code, logging.OneLine(f.Problem), logging.OneLine(f.Fix))
	}
	fmt.Fprintln(table)
	return table.Flush()
}
