//go:build !linux

package install

import "io"

func identify(folder string) (volumeID, error) { return deviceOf(folder) }

// syncVolumes declines, as only Linux can flush one disk in a call.
func syncVolumes(_, _ []string) (done bool, err error) { return false, nil }

func writeSome(w io.Writer, chunks [][]byte) (int, error) { return w.Write(chunks[0]) }
