package settings

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
)

// Supervisor is the service manager to report readiness to.
type Supervisor string

// The values of supervised.
const (
	SupervisedNo      Supervisor = "no"
	SupervisedUpstart Supervisor = "upstart"
	SupervisedSystemd Supervisor = "systemd"
	SupervisedAuto    Supervisor = "auto"
)

// LogLevel is the least important kind of message that is logged.
type LogLevel string

// The values of loglevel.
const (
	LogDebug   LogLevel = "debug"
	LogVerbose LogLevel = "verbose"
	LogNotice  LogLevel = "notice"
	LogWarning LogLevel = "warning"
)

// LogFormat is the layout of a log line.
type LogFormat string

// The values of log-format.
const (
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// OOMAdjustment says how OOMScoreAdjValues apply.
type OOMAdjustment string

// The values of oom-score-adj.
const (
	OOMUntouched OOMAdjustment = "no"
	OOMRelative  OOMAdjustment = "yes"
	OOMAbsolute  OOMAdjustment = "absolute"
)

// OOMScores are the adjustments for each role. Child is only stored, since
// Picket does not fork.
type OOMScores struct{ Master, Replica, Child int }

// ShutdownOptions are the modifiers of SHUTDOWN that a signal stands for.
type ShutdownOptions struct{ Save, NoSave, Now, Force bool }

// Process says how the process runs, logs and stops.
type Process struct {
	Daemonize  bool
	Supervised Supervisor
	Pidfile    string
	// Dir is absolute, or empty for the folder that the process started in.
	Dir               string
	Loglevel          LogLevel
	Logfile           string
	LogFormat         LogFormat
	SyslogEnabled     bool
	SyslogIdent       string
	SyslogFacility    string
	Hz                int
	OOMScoreAdj       OOMAdjustment
	OOMScoreAdjValues OOMScores
	ShutdownTimeout   time.Duration
	ShutdownOnSigint  ShutdownOptions
	ShutdownOnSigterm ShutdownOptions
}

func (s *Process) directives() []*directive {
	facility := enum(&s.SyslogFacility, "user", "local0", "local1", "local2", "local3", "local4", "local5", "local6", "local7")
	hz := integer(&s.Hz, 0, maxInt32).then(func(hz int) (int, error) { return min(max(hz, 1), 500), nil })
	return []*directive{
		define("daemonize", "no", boolean(&s.Daemonize), "Run in the background, unless a supervisor is in charge.").is(conf.Immutable),
		define("supervised", "no", enum(&s.Supervised, SupervisedUpstart, SupervisedSystemd, SupervisedAuto, SupervisedNo), "Service manager to tell when the process is ready.").is(conf.Immutable),
		define("pidfile", "", text(&s.Pidfile), "File that holds the process ID. With `daemonize` the default is `/var/run/redis.pid`.").is(conf.Immutable),
		define("dir", "", folder(&s.Dir), "Working folder, which holds the data files.").is(conf.Protected),
		define("loglevel", "notice", enum(&s.Loglevel, LogDebug, LogVerbose, LogNotice, LogWarning), "Least important messages to log."),
		define("logfile", "", text(&s.Logfile), "File to log to; empty is standard output.").is(conf.Immutable),
		define("log-format", "text", enum(&s.LogFormat, LogText, LogJSON), "Layout of log lines.").is(conf.Immutable).picketOnly(),
		define("syslog-enabled", "no", boolean(&s.SyslogEnabled), "Log to syslog as well.").is(conf.Immutable),
		define("syslog-ident", "redis", text(&s.SyslogIdent), "Program name in syslog.").is(conf.Immutable),
		define("syslog-facility", "local0", facility, "Facility in syslog.").is(conf.Immutable),
		define("hz", "10", hz, "Rounds of background work, such as expiry, in a second; held between 1 and 500."),
		define("oom-score-adj", "no", oomAdjustment(&s.OOMScoreAdj), "Set the Linux out-of-memory score, relative to the inherited one or absolutely."),
		define("oom-score-adj-values", "0 200 800", list[OOMScores]{&s.OOMScoreAdjValues, parseOOMScores, OOMScores.words},
			"Scores of a master and of a replica. The third, for a forked child, is unused.").is(conf.Variadic),
		define("shutdown-timeout", "10", seconds(&s.ShutdownTimeout, 0, maxInt32), "How long a shutdown waits for replicas to catch up."),
		define("shutdown-on-sigint", "default", shutdownOptions(&s.ShutdownOnSigint), "Modifiers of SHUTDOWN on SIGINT: `default`, or any of `save`, `nosave`, `now`, `force`.").is(conf.Variadic),
		define("shutdown-on-sigterm", "default", shutdownOptions(&s.ShutdownOnSigterm), "The same for SIGTERM.").is(conf.Variadic),
	}
}

func oomAdjustment(field *OOMAdjustment) conf.Value {
	return enum(field, OOMUntouched, OOMRelative, "relative", OOMAbsolute).then(func(mode OOMAdjustment) (OOMAdjustment, error) {
		if mode == "relative" {
			return OOMRelative, nil
		}
		return mode, nil
	})
}

func parseOOMScores(args []string) (OOMScores, error) {
	var scores [3]int
	if len(args) != len(scores) {
		return OOMScores{}, errArgCount
	}
	for i, arg := range args {
		if integer(&scores[i], -2000, 2000).Set([]string{arg}) != nil {
			return OOMScores{}, Refusal("Invalid oom-score-adj-values, elements must be between -2000 and 2000.")
		}
	}
	return OOMScores{scores[0], scores[1], scores[2]}, nil
}

func (s OOMScores) words() []string {
	return mapSlice([]int{s.Master, s.Replica, s.Child}, decimal)
}

func shutdownOptions(field *ShutdownOptions) conf.Value {
	return list[ShutdownOptions]{field, parseShutdownOptions, ShutdownOptions.words}
}

func parseShutdownOptions(args []string) (ShutdownOptions, error) {
	names := []string{"default", "save", "nosave", "now", "force"}
	args = mapSlice(args, strings.ToLower)
	if len(args) == 0 || slices.ContainsFunc(args, func(arg string) bool { return !slices.Contains(names, arg) }) {
		return ShutdownOptions{}, errNotOneOf(strings.Join(names, ", "))
	}
	has := func(name string) bool { return slices.Contains(args, name) }
	if has("save") && has("nosave") {
		return ShutdownOptions{}, errors.New("shutdown options SAVE and NOSAVE can't be used simultaneously")
	}
	return ShutdownOptions{Save: has("save"), NoSave: has("nosave"), Now: has("now"), Force: has("force")}, nil
}

func (o ShutdownOptions) words() (words []string) {
	if o == (ShutdownOptions{}) {
		return []string{"default"}
	}
	for i, on := range []bool{o.Save, o.NoSave, o.Now, o.Force} {
		if on {
			words = append(words, []string{"save", "nosave", "now", "force"}[i])
		}
	}
	return words
}
