package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"

	. "downloader/internal/dev/testworld"
)

// process is the program on a World's card, started through the words before it.
func process(w *World, before ...string) *exec.Cmd {
	program, err := exec.LookPath("downloader")
	w.Must(err)
	words := append(append(before, strings.Fields(os.Getenv("TEST_EMULATOR"))...), program, "--config", w.INI, "--base-path", w.Card)
	command := exec.Command(words[0], words[1:]...)
	command.Env = []string{"PATH=" + os.Getenv("PATH"), "WORK=" + w.Dir}
	for name, value := range w.Env {
		command.Env = append(command.Env, name+"="+value)
	}
	return command
}

func TestWithoutAESHardwareChaChaIsUsedWhereverTheServerHasIt(t *testing.T) {
	const prefersAES = "ssl_prefer_server_ciphers on; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256;"
	for name, test := range map[string]struct{ server, logged, shown string }{
		"client's choice": {"ssl_protocols TLSv1.2 TLSv1.3;", "TLSv1.3 TLS_CHACHA20_POLY1305_SHA256", "TLS 1.3, TLS_CHACHA20"},
		"prefers AES":     {"ssl_protocols TLSv1.2 TLSv1.3;" + prefersAES, "TLSv1.2 ECDHE-RSA-CHACHA20-POLY1305", "TLS 1.2, TLS_ECDHE_RSA_WITH_CHACHA20"},
		"no TLS 1.2":      {"ssl_protocols TLSv1.3;" + prefersAES, "TLSv1.3 TLS_AES_128_GCM_SHA256", "TLS 1.3, TLS_AES_128"},
		"no ChaCha20":     {"ssl_protocols TLSv1.2; ssl_ciphers ECDHE-RSA-AES128-GCM-SHA256;", "TLSv1.2 ECDHE-RSA-AES128-GCM-SHA256", "TLS 1.2, TLS_ECDHE_RSA_WITH_AES_128"},
	} {
		t.Run(name, func(t *testing.T) {
			w, files := New(t), Many("cores", 20, 1000)
			key, certificate := w.TrustedKey()
			log := filepath.Join(w.Dir, "ciphers")
			url, _ := w.Nginx(w.Site.Root, "log_format ciphers '$ssl_protocol $ssl_cipher';",
				fmt.Sprintf("ssl_certificate %s; ssl_certificate_key %s; access_log %s ciphers; %s", certificate, key, log, test.server))
			w.Site.URL = url
			w.Configure("downloader_retries = 0\nverbose = true", "main")
			w.PublishFiles(files)
			w.Env["GODEBUG"] = "cpu.aes=off"
			if output, err := process(w).CombinedOutput(); err != nil || !strings.Contains(string(output), "connected with "+test.shown) {
				t.Fatalf("%v\n%s", err, output)
			}
			w.Holds(files)
			if requests := w.Contents(log); strings.Count(requests, test.logged) < len(files) || strings.Count(requests, test.logged) != strings.Count(requests, "\n") {
				t.Fatalf("nginx saw:\n%s", requests)
			}

			delete(w.Env, "SSL_CERT_FILE")
			if output, err := process(w).CombinedOutput(); err == nil || !strings.Contains(string(output), "certificate") {
				t.Fatalf("an unknown certificate passed: %v\n%s", err, output)
			}
		})
	}
}

func TestOnAMiSTerARunTiedToOneCoreTakesAll(t *testing.T) {
	allowed := regexp.MustCompile(`Cpus_allowed_list:\s*((\d+).*)`)
	w := New(t)
	ours := allowed.FindStringSubmatch(w.Contents("/proc/self/status"))
	if runtime.NumCPU() < 2 {
		t.Skip("it takes two cores")
	}
	w.Write(w.Root(), Files{"MiSTer.version": "250402"})
	w.PublishFiles(Files{"a/x": "1"})
	w.Env["GODEBUG"] = "schedtrace=1"
	command, started, tied := process(w, "taskset", "-c", ours[2]), make(chan int, 1), make(chan []string, 1)
	w.Site.AddFault(&Fault{Match: "a/x", Times: 1, Before: func() {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", <-started))
		tied <- slices.DeleteFunc(threads, func(thread string) bool {
			status, err := os.ReadFile(thread)
			return err == nil && allowed.FindStringSubmatch(string(status))[1] != ours[2]
		})
	}})
	var output strings.Builder
	command.Stderr = &output
	w.Must(command.Start())
	started <- command.Process.Pid
	w.Must(command.Wait())
	if threads := <-tied; len(threads) > 0 || !regexp.MustCompile(`gomaxprocs=([2-9]|1\d)`).MatchString(output.String()) {
		t.Fatalf("still on one core: %q\n%s", threads, output.String())
	}
}
