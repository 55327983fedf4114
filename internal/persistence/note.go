package persistence

import (
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/persistence/aof"
)

// Notes are aux fields in the AOF: an annotation, which Redis skips, of a tag
// and the fields in the form of a URL's query.
const (
	noteTag = "AUX:"
	// sealTag marks the note that a clean shutdown ends the file with.
	sealTag = "END:"
	// A gap is a signed number and nothing else, since there may be one for each write.
	gapSigns = "+-"
)

// Origin is what the files that the server started from say about their data.
type Origin struct {
	// Aux describes the data exactly as it was loaded. It holds the fields of
	// the snapshot, or those that a clean shutdown ended the AOF with. It is nil
	// after any other AOF, and if there was no file.
	Aux map[string]string
	// Note holds the fields of the AOF's base, as its notes have updated them,
	// and CommandsAfterNote counts what was replayed after the last.
	Note              map[string]string
	CommandsAfterNote int64
	// BytesAfterNote is the size of those commands, and of the gaps among them.
	BytesAfterNote int64
	// FromAOF says that an AOF was replayed, and Repaired that its end was cut off.
	FromAOF, Repaired bool
	// Failed says that a command of the AOF did, so the data may not be what was written.
	Failed bool
}

// Origin is known once Load has returned.
func (m *Manager) Origin() Origin { return m.origin }

// Note appends aux fields to the AOF, if commands are being logged, after the
// effects so far. Origin gives the latest of each back after a restart.
func (m *Manager) Note(aux map[string]string) error { return m.appendNote(noteTag, aux) }

// NoteGap adds to the BytesAfterNote that Origin gives after a restart.
func (m *Manager) NoteGap(bytes int64) {
	log := m.journal.log.Load()
	if log == nil || bytes == 0 {
		return
	}
	var room [32]byte
	note := append(room[:0], '#')
	if bytes > 0 {
		note = append(note, '+')
	}
	m.journal.mark++
	log.Append(append(strconv.AppendInt(note, bytes, 10), "\r\n"...), m.journal.mark)
}

func encodeNote(tag string, aux map[string]string) ([]byte, error) {
	fields := url.Values{}
	for name, text := range aux {
		fields.Set(name, text)
	}
	text := tag + fields.Encode()
	if len(text) > aof.MaxAnnotation {
		return nil, fmt.Errorf("a note of %d bytes is over the AOF's limit of %d", len(text), aof.MaxAnnotation)
	}
	return []byte("#" + text + "\r\n"), nil
}

func (m *Manager) appendNote(tag string, aux map[string]string) error {
	log := m.journal.log.Load()
	if log == nil {
		return nil
	}
	note, err := encodeNote(tag, aux)
	if err == nil {
		m.journal.mark++
		log.Append(note, m.journal.mark)
	}
	return err
}

// readNote takes in an annotation, unless it is another program's.
func (o *Origin) readNote(text string) {
	if gap, err := strconv.ParseInt(text, 10, 48); err == nil && strings.Contains(gapSigns, text[:1]) {
		o.BytesAfterNote += gap
		return
	}
	query, sealed := strings.CutPrefix(text, sealTag)
	query, noted := strings.CutPrefix(query, noteTag)
	if !sealed && !noted {
		return
	}
	fields, err := url.ParseQuery(query)
	if err != nil {
		return
	}
	o.Aux, o.CommandsAfterNote, o.BytesAfterNote = nil, 0, 0
	if sealed || o.Note == nil {
		o.Note = map[string]string{}
	}
	for name := range fields {
		o.Note[name] = fields.Get(name)
	}
	if sealed {
		o.Aux = o.Note
	}
}

// sealJournal, called without the lock, syncs the AOF with a last note. Failing
// at that stops no shutdown: every write that was acknowledged is in the file.
func (m *Manager) sealJournal() {
	var log *gatedLog
	var err error
	m.hub.Do(func() {
		log = m.journal.log.Load()
		if log == nil {
			return
		}
		if aux := m.describe(); len(aux) > 0 {
			err = m.appendNote(sealTag, aux)
		}
	})
	if log == nil {
		return
	}
	err = errors.Join(err, log.Sync())
	if err != nil {
		m.hub.Log.Error("cannot finish the AOF", "error", err)
	}
}
