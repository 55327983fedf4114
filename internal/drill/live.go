package drill

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/check"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/drill/scenario"
	"github.com/picket-ha/picket/internal/process/logging"
)

const (
	defaultSample = time.Second
	// liveRate is gentle on a production master, and still times an outage to 5 ms.
	liveRate = 200
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:        "check",
		Usage:       "tell whether a failover of a live deployment would work now, changing nothing",
		ArgsUsage:   "[NAME...]",
		Description: "With no NAME, every group that the sentinel watches is checked.",
		Flags: append(accessFlags(),
			&cli.DurationFlag{Name: "sample", Value: defaultSample, Usage: "watch the write rate and the lag for `DURATION`"},
			&cli.BoolFlag{Name: "strict", Usage: "exit with 1 on any finding, not only on a blocker", DisableDefaultText: true},
			&cli.BoolFlag{Name: "json", Usage: "print JSON", DisableDefaultText: true},
		),
		Action: checkDeployment,
	}
}

func checkDeployment(c *cli.Context) error {
	access, err := readAccess(c)
	if err != nil {
		return err
	}
	if c.Duration("sample") <= 0 {
		return errors.New("--sample must be more than 0")
	}
	results, err := check.Run(c.Context, check.Options{Access: access, Names: c.Args().Slice(), Sample: c.Duration("sample")})
	if err != nil {
		return err
	}
	if c.Bool("json") {
		err = report.WriteJSON(c.App.Writer, results)
	} else {
		for _, result := range results {
			err = errors.Join(err, result.WriteText(c.App.Writer))
		}
	}
	if err == nil && slices.ContainsFunc(results, func(r check.Result) bool { return !r.Ready || c.Bool("strict") && len(r.Findings) > 0 }) {
		return errFailed
	}
	return err
}

func failoverCommand() *cli.Command {
	return &cli.Command{
		Name:        "failover",
		Usage:       "rehearse a planned failover on a live deployment, and measure it",
		ArgsUsage:   "NAME",
		Description: "This really moves the master. It checks the group and asks first, and writes only to one probe key, which expires.",
		Flags: slices.Concat(accessFlags(), measuringFlags(liveRate, 5*time.Minute), []cli.Flag{
			&cli.BoolFlag{Name: "yes", Usage: "do not ask for confirmation", DisableDefaultText: true},
		}),
		Action: rehearseFailover,
	}
}

func rehearseFailover(c *cli.Context) error {
	if c.NArg() != 1 {
		return errors.New("failover needs the name of one master: picket-drill failover --sentinel HOST:PORT NAME")
	}
	name := c.Args().First()
	if err := checkMeasuringFlags(c); err != nil {
		return err
	}
	rehearsal, err := prepareRehearsal(c, name)
	if err != nil {
		return err
	}
	defer rehearsal.Close()
	if err := confirm(c, name, rehearsal); err != nil {
		return err
	}

	ctx, cancel := remote.WithTimeout(c.Context, c.Duration("timeout"))
	defer cancel()
	started := time.Now()
	run, err := rehearsal.Run(ctx, c.Int("rate"), progress(c))
	if err != nil {
		return err
	}
	setup := fmt.Sprintf("The live group %s, whose master was %s; two clients, each at %d writes a second.", name, rehearsal.Master, c.Int("rate"))
	return publish(c, report.New(started, setup, []report.Run{run}, limits(c)))
}

// prepareRehearsal shows the group's check, and refuses a group that fails it.
func prepareRehearsal(c *cli.Context, name string) (*scenario.Rehearsal, error) {
	access, err := readAccess(c)
	if err != nil {
		return nil, err
	}
	results, err := check.Run(c.Context, check.Options{Access: access, Names: []string{name}, Sample: defaultSample})
	if err != nil {
		return nil, err
	}
	if err := results[0].WriteText(c.App.ErrWriter); err != nil {
		return nil, err
	}
	if !results[0].Ready {
		return nil, errors.New("mend the blockers first; nothing was changed")
	}
	return scenario.PrepareRehearsal(c.Context, access, name)
}

func confirm(c *cli.Context, name string, rehearsal *scenario.Rehearsal) error {
	w := c.App.ErrWriter
	fmt.Fprintf(w, "This makes a replica the master of %s in place of %s, and disconnects the clients.\n", logging.OneLine(name), rehearsal.Master)
	fmt.Fprintf(w, "It writes only to the key %s, which is deleted afterwards or expires.\n", rehearsal.Key)
	if !rehearsal.Lossless {
		fmt.Fprintf(w, "The sentinel is %s, whose planned failover can lose your applications' writes.\n", logging.OneLine(rehearsal.Product))
	}
	if c.Bool("yes") {
		return nil
	}
	fmt.Fprint(w, "Go ahead? [y/N] ")
	// A read of the terminal cannot be interrupted, so it runs on the side.
	answers := make(chan string, 1)
	go func() {
		lines := bufio.NewScanner(c.App.Reader)
		lines.Scan()
		answers <- strings.ToLower(strings.TrimSpace(lines.Text()))
	}()
	select {
	case answer := <-answers:
		if answer != "y" && answer != "yes" {
			return errors.New("not confirmed, so nothing was changed; in a script, pass --yes")
		}
		return nil
	case <-c.Done():
		return context.Cause(c.Context)
	}
}
