package logging

import (
	"log/syslog"
	"sync"

	"github.com/hashicorp/go-hclog"
)

// syslogAddress is where the syslog daemon listens. The zero address is the
// system's own socket.
type syslogAddress struct{ network, address string }

// systemLog copies lines to syslog on a best-effort basis, as syslog(3) does.
type systemLog struct {
	address         syslogAddress
	ident, facility string

	mu     sync.Mutex
	writer *syslog.Writer
}

func (s *systemLog) connect() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writer != nil {
		return nil
	}
	facility := map[string]syslog.Priority{
		"user": syslog.LOG_USER, "local0": syslog.LOG_LOCAL0, "local1": syslog.LOG_LOCAL1,
		"local2": syslog.LOG_LOCAL2, "local3": syslog.LOG_LOCAL3, "local4": syslog.LOG_LOCAL4,
		"local5": syslog.LOG_LOCAL5, "local6": syslog.LOG_LOCAL6, "local7": syslog.LOG_LOCAL7,
	}[s.facility]
	s.writer, err = syslog.Dial(s.address.network, s.address.address, facility, s.ident)
	return err
}

func (s *systemLog) send(level hclog.Level, line string) {
	if s.connect() != nil {
		return
	}
	write := s.writer.Notice
	switch level {
	case hclog.Trace:
		write = s.writer.Debug
	case hclog.Debug:
		write = s.writer.Info
	case hclog.Warn:
		write = s.writer.Warning
	case hclog.Error:
		write = s.writer.Err
	}
	_ = write(line)
}

func (s *systemLog) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.writer == nil {
		return nil
	}
	return s.writer.Close()
}
