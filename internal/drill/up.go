package drill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/net/ports"
	"github.com/picket-ha/picket/internal/process/logging"
)

func upCommand() *cli.Command {
	return &cli.Command{
		Name:  "up",
		Usage: "run one master, two replicas and three sentinels until Ctrl-C",
		Flags: append([]cli.Flag{
			&cli.IntFlag{Name: "base-port", Value: 6379, Usage: "the first server's `PORT`; the sentinels start 20000 above it, and 0 picks free ports"},
			&cli.StringFlag{Name: "dir", Usage: "keep configs, logs and data in `FOLDER`", DefaultText: "a temporary one"},
			&cli.DurationFlag{Name: "restart-after", Value: 5 * time.Second, Usage: "start a process again this `DURATION` after it ends; 0 leaves that to you"},
		}, groupFlags()...),
		Action: up,
	}
}

func up(c *cli.Context) error {
	if c.Args().Present() {
		return fmt.Errorf("up takes no argument, but got %q", c.Args().First())
	}
	options, err := groupOptions(c, c.String("server-bin"), c.String("sentinel-bin"))
	if err != nil {
		return err
	}
	options.BasePort, options.Dir = c.Int("base-port"), c.String("dir")
	fmt.Fprintf(c.App.Writer, "Starting one master, two replicas and three sentinels, with %s...\n", describeMode(options))
	g, err := group.Start(c.Context, options)
	if errors.Is(err, ports.ErrInUse) {
		return fmt.Errorf("%w; stop the program that has it, or move the group with --base-port", err)
	}
	if err != nil {
		return err
	}

	mark := g.Events.Mark()
	introduce(c.App.Writer, g, c.Duration("restart-after"))
	var keepers sync.WaitGroup
	for _, node := range g.Nodes() {
		keepers.Go(func() { keepRunning(c.Context, node, &g.Events, c.Duration("restart-after")) })
	}
	// Nothing matches, so this prints every event until the interrupt.
	_, _ = g.Events.Await(c.Context, mark, func(e remote.Event) bool {
		printEvent(c.App.Writer, e)
		return false
	})
	keepers.Wait()
	g.Close()
	fmt.Fprintln(c.App.Writer, "\nStopped.")
	return nil
}

func introduce(w io.Writer, g *group.Group, restartAfter time.Duration) {
	fmt.Fprintln(w)
	master := g.Servers[0]
	for _, node := range g.Nodes() {
		role := "replica"
		if node == master {
			role = "master"
		} else if node.IsSentinel() {
			role = "sentinel"
		}
		fmt.Fprintf(w, "  %-10s  %-8s  %-15s  pid %d\n", node.Name, role, node.Addr, node.Process().Pid())
	}
	fmt.Fprintf(w, "\nThe master's name is %s. Configs and logs are in %s.\n\nTry:\n", g.Name, g.Dir)
	fmt.Fprintf(w, "  redis-cli -p %d set greeting hello\n", master.Port)
	fmt.Fprintf(w, "  kill -9 %d\n", master.Process().Pid())
	fmt.Fprintf(w, "  redis-cli -p %d sentinel get-master-addr-by-name %s\n\n", g.Sentinels[0].Port, g.Name)
	if restartAfter > 0 {
		fmt.Fprintf(w, "A process that ends is started again after %s; an old master then becomes a replica.\n", restartAfter)
	}
	fmt.Fprint(w, "Ready. The sentinels' events follow, and Ctrl-C stops everything.\n\n")
}

func printEvent(w io.Writer, e remote.Event) {
	text := e.Payload
	if e.Source != report.DrillSource {
		text = e.Channel + " " + text
	}
	fmt.Fprintf(w, "%s  %-10s  %s\n", e.At.Format("15:04:05.000"), e.Source, logging.OneLine(text))
}

// keepRunning starts a node again whenever it ends, as a service manager would.
func keepRunning(ctx context.Context, node *group.Node, journal *remote.Journal, delay time.Duration) {
	tell := func(format string, args ...any) {
		journal.Add(report.DrillSource, report.RepairChannel, fmt.Sprintf(format, args...))
	}
	for {
		end := node.Process().Wait(ctx)
		if ctx.Err() != nil {
			return
		}
		if end == nil {
			end = errors.New("exit status 0")
		}
		if delay <= 0 {
			tell("%s has ended (%v). To start it again: %s", node, end, shellCommand(node))
			return
		}
		tell("%s has ended (%v), and starts again in %s", node, end, delay)
		if remote.Sleep(ctx, delay) != nil {
			return
		}
		if err := node.Start(ctx); err != nil {
			tell("%s stays down: %v", node, err)
			return
		}
		tell("%s is back at %s, pid %d", node, node.Addr, node.Process().Pid())
	}
}

// shellCommand returns a line that runs the node from a shell.
func shellCommand(node *group.Node) string {
	words := append([]string{node.Dir}, node.Command()...)
	for i, word := range words {
		words[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return "cd " + words[0] + " && " + strings.Join(words[1:], " ")
}
