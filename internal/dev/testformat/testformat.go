// Package testformat reads archives of any format for their tests.
package testformat

import (
	"fmt"
	"io"
	"testing"

	"downloader/formats"
)

const mostBytes = 1 << 20

// ReadAll returns the content of every file and link of a freshly opened archive.
func ReadAll(archive formats.Archive, err error) (map[string]string, error) {
	if err != nil {
		return nil, err
	}
	members, files := archive.Members(), map[string]string{}
	var wanted []int
	for i, m := range members {
		if m.Kind != formats.Folder {
			wanted = append(wanted, i)
		}
	}
	return files, archive.Extract(wanted, func(indexes []int, body io.Reader) error {
		data, err := io.ReadAll(body)
		for _, i := range indexes {
			files[members[i].Name] = string(data)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", members[indexes[0]].Name, err)
		}
		return nil
	})
}

// Exercise returns a check of what every reader promises, for any input of this size that it opens.
func Exercise(t *testing.T, size int) func(formats.Archive, error) {
	return func(archive formats.Archive, err error) {
		if err != nil {
			return
		}
		members := archive.Members()
		var wanted []int
		for i, m := range members {
			if m.Size < -1 || m.Start < 0 || m.End < m.Start || m.End > int64(size) {
				t.Fatalf("in %d bytes it found %+v", size, m)
			}
			if m.Kind != formats.Folder {
				wanted = append(wanted, i)
			}
		}
		_ = archive.Extract(wanted, func(indexes []int, body io.Reader) error {
			n, err := io.Copy(io.Discard, io.LimitReader(body, mostBytes))
			if m := members[indexes[0]]; m.Size >= 0 && (n > m.Size || err == nil && n != min(m.Size, mostBytes)) {
				t.Fatalf("it read %d bytes of %+v", n, m)
			}
			return nil
		})
	}
}
