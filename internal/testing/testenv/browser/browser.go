// Package browser drives a headless Chromium for tests of pages. It speaks the
// few DevTools commands that they need over a pipe, so no port is opened.
package browser

import (
	"bufio"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// Page is a browser's one tab. Its methods fail the test instead of returning errors.
type Page struct {
	t          testing.TB
	commands   *os.File
	replies    *os.File
	reader     *bufio.Reader
	lastID     int
	session    string
	complaints []string
}

// object is the parameters of a DevTools command.
type object map[string]any

// Open starts a browser that lives as long as the test and reaches only
// 127.0.0.1, and loads a page in it.
func Open(t testing.TB, url string) *Page {
	t.Helper()
	p := start(t)
	var target struct{ TargetID string }
	p.call("Target.createTarget", object{"url": "about:blank"}, &target)
	var attached struct{ SessionID string }
	p.call("Target.attachToTarget", object{"targetId": target.TargetID, "flatten": true}, &attached)
	p.session = attached.SessionID
	p.call("Runtime.enable", nil, nil)
	p.call("Log.enable", nil, nil)
	p.call("Page.navigate", object{"url": url}, nil)
	return p
}

func start(t testing.TB) *Page {
	t.Helper()
	program := testenv.Program(t, "chromium")
	theirCommands, commands, err := os.Pipe()
	must(t, err)
	defer theirCommands.Close()
	replies, theirReplies, err := os.Pipe()
	must(t, err)
	defer theirReplies.Close()

	// Not t.TempDir: a helper process that is still dying would fail its removal.
	profile, err := os.MkdirTemp("", "picket-browser-")
	must(t, err)
	// The sandbox does not start as root or in most containers.
	cmd := exec.Command(program, "--headless", "--remote-debugging-pipe", "--user-data-dir="+profile, "--no-sandbox",
		"--disable-gpu", "--disable-dev-shm-usage", "--no-first-run", "--disable-extensions", "--hide-scrollbars",
		"--disable-background-networking", "--disable-component-update", "--no-proxy-server",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	cmd.ExtraFiles = []*os.File{theirCommands, theirReplies}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	must(t, cmd.Start())
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) // fails only if it has exited
		_ = cmd.Wait()                                      // reports the signal
		commands.Close()
		replies.Close()
		os.RemoveAll(profile)
	})
	return &Page{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("browser: %v", err)
	}
}

// call runs a command and decodes its outcome into result, unless that is nil.
func (p *Page) call(method string, params object, result any) {
	p.t.Helper()
	p.lastID++
	request, err := json.Marshal(struct {
		ID      int    `json:"id"`
		Session string `json:"sessionId,omitempty"`
		Method  string `json:"method"`
		Params  object `json:"params,omitempty"`
	}{p.lastID, p.session, method, params})
	must(p.t, err)
	_, err = p.commands.Write(append(request, 0))
	must(p.t, err)

	must(p.t, p.replies.SetReadDeadline(time.Now().Add(testenv.Patience)))
	for {
		raw, err := p.reader.ReadBytes(0)
		must(p.t, err)
		var message struct {
			ID                    int
			Method                string
			Params, Result, Error json.RawMessage
		}
		must(p.t, json.Unmarshal(raw[:len(raw)-1], &message))
		switch {
		case message.Method == "Runtime.exceptionThrown", message.Method == "Log.entryAdded":
			p.complaints = append(p.complaints, string(message.Params))
		case message.ID != p.lastID:
		case message.Error != nil:
			p.t.Fatalf("browser: %s: %s", method, message.Error)
		case result != nil:
			must(p.t, json.Unmarshal(message.Result, result))
			return
		default:
			return
		}
	}
}

// Eval returns the value of a JavaScript expression as a string.
func (p *Page) Eval(expression string) string {
	p.t.Helper()
	var outcome struct {
		Result           struct{ Value string }
		ExceptionDetails json.RawMessage
	}
	p.call("Runtime.evaluate", object{"expression": "String(" + expression + ")"}, &outcome)
	if outcome.ExceptionDetails != nil {
		p.t.Fatalf("browser: %s: %s", expression, outcome.ExceptionDetails)
	}
	return outcome.Result.Value
}

// Text returns the text of the visible elements that match a CSS selector, a
// line for each.
func (p *Page) Text(selector string) string {
	p.t.Helper()
	quoted, err := json.Marshal(selector)
	must(p.t, err)
	return p.Eval("[...document.querySelectorAll(" + string(quoted) + ")]" +
		".filter(e => e.checkVisibility()).map(e => e.textContent).join('\\n')")
}

// Await waits until Text of the selector contains want.
func (p *Page) Await(selector, want string) {
	p.t.Helper()
	var shown bool
	defer func() {
		if !shown {
			p.t.Logf("the page says %q and complains of %q", p.Text("body"), p.complaints)
		}
	}()
	testenv.Eventually(p.t, selector+" shows "+want, func() bool {
		shown = strings.Contains(p.Text(selector), want)
		return shown
	})
}

// Complaints returns the uncaught exceptions, policy violations and failed
// requests so far.
func (p *Page) Complaints() []string {
	p.Eval("0") // reads what has been reported meanwhile
	return p.complaints
}

// Screen is a size in CSS pixels and a colour scheme, "light" or "dark".
type Screen struct {
	Width, Height int
	Scheme        string
}

// ShowOn makes the page lay itself out for a screen.
func (p *Page) ShowOn(screen Screen) {
	p.t.Helper()
	p.call("Emulation.setDeviceMetricsOverride", object{"width": screen.Width, "height": screen.Height, "deviceScaleFactor": 1, "mobile": false}, nil)
	p.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": screen.Scheme}}}, nil)
}

// Screenshot saves a picture of the screen as name.png in a folder.
func (p *Page) Screenshot(dir, name string) {
	p.t.Helper()
	var picture struct{ Data []byte }
	p.call("Page.captureScreenshot", nil, &picture)
	must(p.t, os.WriteFile(filepath.Join(dir, name+".png"), picture.Data, 0o644))
}
