// Package logging builds a process's log from its settings.
//
// Redis's levels map to hclog's as follows: debug is Trace, verbose is Debug,
// notice is Info and warning is Warn.
package logging

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/process/settings"
)

// Log is a logger together with the files that it holds open.
type Log struct {
	hclog.Logger
	file    *followedFile
	closers []io.Closer
}

// Open returns the log that the settings describe, which follows changes of
// loglevel. It goes to console if there is no logfile.
func Open(store *settings.Store, console io.Writer) (*Log, error) {
	return open(store, console, syslogAddress{})
}

func open(store *settings.Store, console io.Writer, daemon syslogAddress) (*Log, error) {
	s := store.Current()
	log := &Log{}
	out := &output{primary: console, escape: s.LogFormat != settings.LogJSON}
	if s.Logfile != "" {
		log.file = &followedFile{path: s.Path(s.Logfile)}
		if err := log.file.reopen(); err != nil {
			return nil, fmt.Errorf("logfile: %w", err)
		}
		out.primary, log.closers = log.file, append(log.closers, log.file)
	}
	log.Logger = hclog.New(&hclog.LoggerOptions{Output: out, Level: Level(s.Loglevel), JSONFormat: s.LogFormat == settings.LogJSON})
	if s.SyslogEnabled {
		out.syslog = &systemLog{address: daemon, ident: s.SyslogIdent, facility: s.SyslogFacility}
		log.closers = append(log.closers, out.syslog)
		if err := out.syslog.connect(); err != nil {
			log.Warn("Syslog is not reachable; trying again with each message", "error", err)
		}
	}
	store.Watch(func(_, next *settings.Settings) error {
		log.SetLevel(Level(next.Loglevel))
		return nil
	}, "loglevel")
	return log, nil
}

// Level returns the hclog level that a loglevel stands for.
func Level(level settings.LogLevel) hclog.Level {
	switch level {
	case settings.LogDebug:
		return hclog.Trace
	case settings.LogVerbose:
		return hclog.Debug
	case settings.LogWarning:
		return hclog.Warn
	}
	return hclog.Info
}

// OnFile calls use with the logfile now and after each rotation, if there is
// a logfile. use must neither log nor keep the file.
func (l *Log) OnFile(use func(*os.File)) {
	if l.file != nil {
		l.file.notify(use)
	}
}

// Close closes the logfile and the link to syslog.
func (l *Log) Close() (err error) {
	for _, closer := range l.closers {
		err = errors.Join(err, closer.Close())
	}
	return err
}

// output gets each record whole, one at a time, from hclog.
type output struct {
	primary io.Writer
	syslog  *systemLog
	escape  bool
}

func (o *output) Write(record []byte) (int, error) { return o.LevelWrite(hclog.Info, record) }

// LevelWrite implements hclog.LevelWriter.
func (o *output) LevelWrite(level hclog.Level, record []byte) (int, error) {
	line := strings.TrimSuffix(string(record), "\n")
	if o.escape {
		line = OneLine(line)
	}
	if o.syslog != nil {
		o.syslog.send(level, line)
	}
	_, err := io.WriteString(o.primary, line+"\n")
	return len(record), err
}

// OneLine escapes line breaks and terminal controls. hclog leaves them in a
// message as they are, where a client's text could pass for another record.
func OneLine(text string) string {
	var line strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			line.WriteRune(r)
		} else {
			line.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return line.String()
}
