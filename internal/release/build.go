package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"downloader/internal/dev/armcipher"
	"downloader/internal/trust/selfupdate"
)

// mostOnMister is the limit on the MiSTer's program, in bytes.
const mostOnMister = 17_000_000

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
	if err := compile(overlay.Go("build", args...)); err != nil {
		return "", err
	}
	return program, errors.Join(armcipher.Confirm(program), checkSize(program))
}

func (p platform) goCommand(args ...string) *exec.Cmd {
	command := exec.Command("go", args...)
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+p.os, "GOARCH="+p.arch)
	return command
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
