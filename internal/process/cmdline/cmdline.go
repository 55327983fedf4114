// Package cmdline is the command lines of picket-server and picket-sentinel.
// It takes the roles as functions, so that one binary can play either.
package cmdline

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/process/daemon"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/process/version"
)

// Programs is what the command lines can run.
type Programs struct {
	Server   daemon.Role
	Sentinel daemon.Role
	// Without Check there is no check command.
	Check Check
}

// Check examines a data file, and repairs it if fix is set. Renamed are command
// names to accept besides the usual ones.
type Check func(path string, fix bool, renamed []string, report io.Writer) error

// streams are a process's standard files.
type streams struct {
	in       io.Reader
	out, err io.Writer
}

// Server runs picket-server and returns its exit status. argv is like os.Args;
// under a name that ends in "-sentinel" the program is a sentinel, as Redis is.
func Server(programs Programs, argv []string) int {
	return run(programs, strings.HasSuffix(argv[0], "-sentinel"), argv, streams{os.Stdin, os.Stdout, os.Stderr})
}

// Sentinel runs picket-sentinel and returns its exit status.
func Sentinel(role daemon.Role, argv []string) int {
	return run(Programs{Sentinel: role}, true, argv, streams{os.Stdin, os.Stdout, os.Stderr})
}

func run(programs Programs, sentinel bool, argv []string, std streams) int {
	app := serverApp(programs)
	if sentinel {
		app = sentinelApp()
	}
	app.Reader, app.Writer, app.ErrWriter = std.in, std.out, std.err
	app.Version = versionLine()
	app.HideHelpCommand = true
	// Every directive is an option, and some take several values.
	app.SkipFlagParsing = true
	// The default handler would call os.Exit.
	app.ExitErrHandler = func(*cli.Context, error) {}
	app.Action = func(c *cli.Context) error {
		switch c.Args().First() {
		case "-h", "--help":
			return cli.ShowAppHelp(c)
		case "-v", "--version":
			cli.ShowVersion(c)
			return nil
		}
		return start(programs, settings.Source{Args: c.Args().Slice(), Stdin: std.in, Sentinel: sentinel}, std.out)
	}
	if err := app.Run(argv); err != nil {
		fmt.Fprintf(std.err, "%s: %v\n", app.Name, err)
		return 1
	}
	return 0
}

func versionLine() string {
	commit, dirty := version.Commit()
	if dirty {
		commit += "+changes"
	}
	return fmt.Sprintf("%s (Redis v=%s, commit %s)", version.Picket, version.Redis, commit)
}

func start(programs Programs, source settings.Source, console io.Writer) error {
	// A daemon reads its configuration again, this part included.
	var input bytes.Buffer
	source.Stdin = io.TeeReader(source.Stdin, &input)
	s, err := source.Load()
	if err != nil {
		return err
	}
	role := programs.Server
	if s.Sentinel {
		if s.File == "" {
			return errors.New("a sentinel needs a config file, where it keeps its state; see --help")
		}
		role = programs.Sentinel
	}
	if role == nil {
		return errors.New("this program cannot play that role")
	}
	return daemon.Run(s, input.Bytes(), console, role)
}

const directivesHelp = `Any directive of the config file is also an option, and overrides the file.
An argument - reads more configuration from standard input.
docs/configuration.md lists the directives.`

func serverApp(programs Programs) *cli.App {
	app := &cli.App{
		Name:  "picket-server",
		Usage: "a replicated in-memory data server for Redis clients",
		UsageText: `picket-server [redis.conf] [--directive value...] [-]
picket-server sentinel.conf --sentinel [--directive value...]`,
		Description: directivesHelp + `

   picket-server /etc/redis/redis.conf --loglevel verbose
   picket-server --port 7777 --replicaof 127.0.0.1 8888`,
	}
	if programs.Check != nil {
		app.UsageText += "\npicket-server check FILE [--fix]"
		app.Commands = []*cli.Command{checkCommand(programs.Check)}
	}
	return app
}

func sentinelApp() *cli.App {
	return &cli.App{
		Name:      "picket-sentinel",
		Usage:     "watches a master and fails it over, for Redis Sentinel clients",
		UsageText: "picket-sentinel sentinel.conf [--directive value...] [-]",
		Description: directivesHelp + `

   picket-sentinel /etc/redis/sentinel.conf --port 26380`,
	}
}

func checkCommand(check Check) *cli.Command {
	return &cli.Command{
		Name:            "check",
		Usage:           "examine a snapshot, an append-only file or its manifest",
		UsageText:       "picket-server check [--renamed COMMAND]... FILE [--fix]",
		HideHelpCommand: true,
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "fix", Usage: "cut an append-only file off before its first flaw, keeping the original"},
			&cli.StringSliceFlag{Name: "renamed", Usage: "accept a `COMMAND` name that rename-command made"},
		},
		Action: func(c *cli.Context) error {
			// The library stops reading flags at the first argument.
			files := slices.DeleteFunc(c.Args().Slice(), func(arg string) bool { return arg == "--fix" })
			if len(files) != 1 {
				return errors.New("usage: " + c.Command.UsageText)
			}
			return check(files[0], c.Bool("fix") || len(files) < c.NArg(), c.StringSlice("renamed"), c.App.Writer)
		},
	}
}
