package engine_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "downloader/internal/dev/testworld"
)

// A policy must be under /etc, so the test starts itself again in namespaces of its own,
// where that folder is empty and the only network is loopback.
func TestChromiumInstallsByPolicyFromWhatWeBuilt(t *testing.T) {
	const outside, settings = "DOWNLOADER_TEST_OUTER_MOUNTS", "/etc/chromium"
	browser, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not installed")
	}
	mounts, _ := os.Readlink("/proc/self/ns/mnt")
	if os.Getenv(outside) == "" {
		t.Parallel()
		isolated := []string{"--mount", "--propagation=private", "--net", "sh", "-c", "ip link set lo up && mount -t tmpfs none " + settings + ` && exec "$@"`, "sh"}
		if out, err := exec.Command("unshare", append(isolated, "true")...).CombinedOutput(); err != nil {
			t.Skipf("cannot make namespaces here: %v: %s", err, out)
		}
		command := exec.Command("unshare", append(isolated, os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")...)
		command.Env = append(os.Environ(), outside+"="+mounts)
		if out, err := command.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS") {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	interfaces, _ := net.Interfaces()
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 && i.Flags&net.FlagLoopback == 0 || mounts == os.Getenv(outside) {
			t.Fatal("the test is not isolated")
		}
	}

	w := New(t)
	extension, profile := newRelease(w, "key", "1.2.3"), w.Folder(nil)
	buildExtensions(w, "", Files{"x.crx": extension.data})
	w.Write(settings, Files{"policies/managed/test.json": fmt.Sprintf(
		`{"ExtensionSettings": {%q: {"installation_mode": "force_installed", "update_url": "%s/updates.xml", "override_update_url": true}}}`, extension.id, w.Site.URL)})
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	command := exec.CommandContext(ctx, browser, "--headless", "--disable-gpu", "--no-first-run", "--no-sandbox", "--no-proxy-server",
		"--user-data-dir="+profile, "--remote-debugging-port=0", "--disable-component-update", "--disable-sync",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "about:blank")
	command.Cancel = func() error { return command.Process.Signal(os.Interrupt) }
	command.Stderr, command.WaitDelay = new(strings.Builder), 20*time.Second // The pipe also waits for its children.
	w.Must(command.Start())
	installed := filepath.Join(profile, "Default", "Extensions", extension.id, "1.2.3_0", "manifest.json")
	<-interruptWhen(t, func() bool { _, err := os.Stat(installed); return err == nil }).Done()
	stop()
	_ = command.Wait()
	if _, err := os.Stat(installed); err != nil {
		t.Fatalf("%v\n%v\n%s", err, w.Site.TakeHits(), command.Stderr)
	}
}
