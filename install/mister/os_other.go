//go:build !linux

package mister

import "os/exec"

// A MiSTer runs Linux, so these are reached only under a fake root.

func useAllCores()                 {}
func flushAll()                    {}
func shieldFromTerminal(*exec.Cmd) {}
