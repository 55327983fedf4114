// Package drill is the command line of picket-drill. Its subpackages do the
// work: group runs processes, scenario breaks them under a workload, report
// shows the outcome, and check inspects a live deployment.
package drill

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	redislog "github.com/redis/go-redis/v9/logging"
	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/process/cmdline"
	"github.com/picket-ha/picket/internal/process/logging"
	"github.com/picket-ha/picket/internal/process/version"
)

// The exit statuses.
const (
	exitPassed      = 0
	exitFailed      = 1 // the drill or check ran, and the answer is bad
	exitCouldNotRun = 2
	exitInterrupted = 130
)

// The first arguments by which the drill starts itself in another role.
const (
	serverRole   = "server"
	sentinelRole = "sentinel"
)

// errFailed ends a command whose output has already told what failed.
var errFailed = errors.New("failed")

// Main runs picket-drill and returns its exit status. argv is like os.Args.
func Main(programs cmdline.Programs, argv []string) int {
	if len(argv) > 1 && argv[1] == serverRole {
		return cmdline.Server(programs, argv[1:])
	}
	if len(argv) > 1 && argv[1] == sentinelRole {
		return cmdline.Sentinel(programs.Sentinel, argv[1:])
	}
	redislog.Disable() // failed dials are what a drill expects
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	return execute(ctx, argv, os.Stdin, os.Stdout, os.Stderr)
}

func execute(ctx context.Context, argv []string, in io.Reader, out, errOut io.Writer) int {
	app := newApp()
	app.Reader, app.Writer, app.ErrWriter = in, out, errOut
	err := app.RunContext(ctx, flagsFirst(app, argv))
	switch {
	case err == nil:
		return exitPassed
	case ctx.Err() != nil:
		fmt.Fprintln(errOut, "picket-drill: interrupted")
		return exitInterrupted
	case errors.Is(err, errFailed):
		return exitFailed
	}
	prefix := "picket-drill: "
	for line := range strings.SplitSeq(err.Error(), "\n") {
		fmt.Fprintln(errOut, prefix+logging.OneLine(line))
		prefix = "  "
	}
	return exitCouldNotRun
}

func newApp() *cli.App {
	usageError := func(c *cli.Context, err error, _ bool) error {
		return fmt.Errorf("%w; see %s --help", err, c.Command.HelpName)
	}
	app := &cli.App{
		Name:                      "picket-drill",
		HelpName:                  "picket-drill",
		Usage:                     "starts a group on this machine, breaks it on purpose, and reports what happened",
		Version:                   version.Picket,
		Commands:                  []*cli.Command{upCommand(), runCommand(), checkCommand(), failoverCommand()},
		DisableSliceFlagSeparator: true,
		OnUsageError:              usageError,
		// The default handler would call os.Exit.
		ExitErrHandler: func(*cli.Context, error) {},
		Action: func(c *cli.Context) error {
			if c.Args().Present() {
				return fmt.Errorf("no command is named %q; choose from up, run, check, failover", c.Args().First())
			}
			return cli.ShowAppHelp(c)
		},
	}
	for _, command := range app.Commands {
		command.OnUsageError, command.HideHelpCommand = usageError, true
	}
	return app
}

// flagsFirst moves a command's flags before its arguments. The library stops
// reading flags at the first argument, but people write `run crash --runs 3`.
func flagsFirst(app *cli.App, argv []string) []string {
	if len(argv) < 2 || app.Command(argv[1]) == nil {
		return argv
	}
	takesValue := func(arg string) bool {
		return slices.ContainsFunc(app.Command(argv[1]).Flags, func(flag cli.Flag) bool {
			_, isBool := flag.(*cli.BoolFlag)
			return !isBool && slices.Contains(flag.Names(), strings.TrimLeft(arg, "-"))
		})
	}
	flags, arguments := slices.Clone(argv[:2]), []string{"--"}
	for rest := argv[2:]; len(rest) > 0; rest = rest[1:] {
		switch arg := rest[0]; {
		case arg == "--":
			return slices.Concat(flags, arguments, rest[1:])
		case !strings.HasPrefix(arg, "-") || arg == "-":
			arguments = append(arguments, arg)
		case !takesValue(arg):
			flags = append(flags, arg)
		case len(rest) == 1:
			return append(flags, arg) // the library tells that its value is missing
		default:
			flags, rest = append(flags, arg, rest[1]), rest[1:]
		}
	}
	return append(flags, arguments...)
}

// self returns this binary as the program for a role.
func self(role string) (group.Program, error) {
	path, err := os.Executable()
	if err != nil {
		return group.Program{}, fmt.Errorf("find this program's own file: %w", err)
	}
	return group.Program{Product: "Picket", Picket: true, Path: path, Args: []string{role}}, nil
}
