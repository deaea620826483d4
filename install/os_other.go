//go:build !linux

package install

import (
	"io"
	"os"
)

func identify(folder string) (volumeID, error) { return deviceOf(folder) }

// syncWhole declines, as only Linux can flush one disk in a call.
func (osSteps) syncWhole(_, _ []string) (done bool, err error) { return false, nil }

func dropCache(*os.File) {}

func writeSome(w io.Writer, chunks [][]byte) (int, error) { return w.Write(chunks[0]) }
