//go:build !linux

package disk

import (
	"io"
	"os"
)

func Identify(folder string) (ID, error) { return DeviceOf(folder) }

// SyncWhole declines, as only Linux can flush one disk in a call.
func (System) SyncWhole(_, _ []string) (done bool, err error) { return false, nil }

func DropCache(*os.File) {}

func writeSome(w io.Writer, chunks [][]byte) (int, error) { return w.Write(chunks[0]) }
