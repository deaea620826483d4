//go:build !linux

package mister

import (
	"io"
	"os/exec"
)

// A MiSTer runs Linux, so these are reached only under a fake root.

func useAllCores()                 {}
func flushAll()                    {}
func shieldFromTerminal(*exec.Cmd) {}
func holdSignals() func()          { return func() {} }
func hasClosed(io.Writer) bool     { return false }
