package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"downloader/internal/armcipher"
	"downloader/internal/selfupdate"
)

// mostOnMister is the limit on the MiSTer's program, in bytes.
const mostOnMister = 15_000_000

// build compiles the program into scratch, and returns its path.
func (p platform) build(scratch string, identity selfupdate.Build) (string, error) {
	program := filepath.Join(scratch, "programs", selfupdate.Path(identity.Version, p.os, p.arch))
	args := []string{"-trimpath", "-ldflags=-s -w " + identity.LinkerFlags(), "-o", program, "."}
	if p != mister {
		return program, compile(p.goCommand(append([]string{"build"}, args...)...))
	}
	overlay, err := armcipher.Prepare(scratch)
	if err != nil {
		return "", err
	}
	if err := compile(overlay.Go("build", append(withoutInlining(), args...)...)); err != nil {
		return "", err
	}
	return program, errors.Join(armcipher.Confirm(program), checkSize(program))
}

func (p platform) goCommand(args ...string) *exec.Cmd {
	command := exec.Command("go", args...)
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p.os, "GOARCH="+p.arch)
	return command
}

// withoutInlining makes the program smaller, in packages that do little or no work for each byte of a sync.
func withoutInlining() (flags []string) {
	for _, pattern := range strings.Fields(`
		charm.land/... github.com/charmbracelet/... github.com/clipperhouse/... github.com/lucasb-eyer/... github.com/xo/...
		github.com/BurntSushi/... github.com/spf13/... github.com/Masterminds/... github.com/robfig/... github.com/schollz/...
		github.com/hashicorp/... google.golang.org/... aead.dev/... golang.org/x/net/... vendor/golang.org/x/net/dns/...
		archive/tar crypto/tls crypto/x509 encoding/asn1 encoding/json encoding/xml mime/... net os/exec regexp/... time
		downloader/config downloader/db/publish downloader/engine downloader/engine/internal/catalog downloader/engine/internal/explain
		downloader/internal/feed downloader/engine/internal/mirror downloader/engine/internal/packages/... downloader/formats/...
		downloader/install/mister downloader/internal/cli/... downloader/internal/container downloader/internal/secrets downloader/internal/selfupdate`) {
		flags = append(flags, "-gcflags="+pattern+"=-l")
	}
	return flags
}

func compile(command *exec.Cmd) error {
	command.Stderr = os.Stderr
	if err := command.Run(); err != nil {
		return fmt.Errorf("go build: %w", err)
	}
	return nil
}

func checkSize(program string) error {
	info, err := os.Stat(program)
	if err == nil && info.Size() > mostOnMister {
		return fmt.Errorf("the program has %d bytes, past the limit of %d", info.Size(), mostOnMister)
	}
	return err
}
