package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// appLogin is what the files in deploy give applications and HAProxy.
var appLogin = clientLogin{Username: "app", Password: "CHANGE-ME-app"}

func deployFile(t testing.TB, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "deploy", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

// localize returns a file of deploy with the group's servers in place of the
// example's, and with further replacements, given in pairs.
func (g *testGroup) localize(name string, pairs ...string) string {
	g.t.Helper()
	for i, server := range g.Servers {
		host := fmt.Sprint("192.0.2.", i+1)
		pairs = append(pairs, host+":6379", server.Addr, host+" 6379", fmt.Sprint("127.0.0.1 ", server.Port))
	}
	text := strings.NewReplacer(pairs...).Replace(deployFile(g.t, name))
	for _, addr := range regexp.MustCompile(`\d+(\.\d+){3}`).FindAllString(text, -1) {
		if addr != "127.0.0.1" {
			g.t.Fatalf("%s would still use %s", name, addr)
		}
	}
	return text
}
