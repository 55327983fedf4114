package testenv

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

// URL returns the address of a path on a loopback HTTP port.
func URL(port int, path string) string { return "http://" + Addr(port) + path }

// Get returns the status and body at a path on a loopback HTTP port.
func Get(t testing.TB, port int, path string) (status int, body string) {
	t.Helper()
	client := http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get(URL(port, path))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return response.StatusCode, string(content)
}

// AwaitBody waits until a path answers with a status and a body that contains a
// text, and returns that body.
func AwaitBody(t testing.TB, port int, path string, status int, text string) (body string) {
	t.Helper()
	var got int
	var arrived bool
	defer func() {
		if !arrived {
			t.Logf("%s last answered %d:\n%s", path, got, body)
		}
	}()
	Eventually(t, path+" says "+text, func() bool {
		got, body = Get(t, port, path)
		arrived = got == status && strings.Contains(body, text)
		return arrived
	})
	return body
}
