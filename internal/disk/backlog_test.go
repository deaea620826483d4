package disk

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
)

// choking fails some writes part way.
type choking struct {
	bytes.Buffer
	random *rand.Rand
}

func (c *choking) Write(p []byte) (int, error) {
	if c.random.IntN(3) > 0 {
		return c.Buffer.Write(p)
	}
	n, _ := c.Buffer.Write(p[:c.random.IntN(len(p))])
	return n, syscall.ENOSPC
}

func TestABacklogGoesOnWhereAFailedWriteStopped(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, size := range []int{0, 1, chunkSize, chunkSize + 1, LargestWrite, 3*LargestWrite + 17} {
		want := make([]byte, size)
		_, _ = rand.NewChaCha8([32]byte{}).Read(want)
		var b Backlog
		disk := &choking{random: random}
		spill := func() (err error) {
			for err = syscall.ENOSPC; errors.Is(err, syscall.ENOSPC); {
				err = b.Spill(disk)
			}
			return err
		}
		for piece := range slices.Chunk(want, 1+random.IntN(3*chunkSize)) {
			if err := b.Add(piece, spill); err != nil {
				t.Fatal(err)
			}
		}
		if spill() != nil || !bytes.Equal(disk.Bytes(), want) || backlogBytes.Load() != 0 {
			t.Errorf("%d bytes came out as %d, or changed, with %d still held", size, disk.Len(), backlogBytes.Load())
		}
	}
}
