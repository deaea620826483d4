package asar

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"hash"
	"io"

	"downloader/internal/content"
)

// usualBlockSize is what every writer uses.
const usualBlockSize = 4 << 20

type integrity struct {
	whole     content.Strong
	blockSize int64
	blocks    []content.Strong // nil if the only block is the whole
}

func (i *integrity) block(n int) content.Strong {
	if i.blocks == nil {
		return i.whole
	}
	return i.blocks[n]
}

// A digester computes a file's integrity. The first block's hash is the whole's so far,
// so a file of one block, as nearly all are, is hashed once.
type digester struct {
	integrity
	all, current hash.Hash
	filled       int64
}

func newDigester(blockSize int64) *digester {
	return &digester{integrity: integrity{blockSize: blockSize}, all: sha256.New()}
}

func (d *digester) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		if d.filled == d.blockSize {
			d.closeBlock()
		}
		part := rest[:min(int64(len(rest)), d.blockSize-d.filled)]
		d.all.Write(part)
		if d.current != nil {
			d.current.Write(part)
		}
		d.filled, rest = d.filled+int64(len(part)), rest[len(part):]
	}
	return len(p), nil
}

func (d *digester) closeBlock() {
	block := d.current
	if block == nil {
		block = d.all
	}
	d.blocks = append(d.blocks, content.Strong(block.Sum(nil)))
	d.current, d.filled = sha256.New(), 0
}

func (d *digester) finish() integrity {
	d.closeBlock()
	d.whole = content.Strong(d.all.Sum(nil))
	return d.integrity
}

// check returns body, failing at its end unless it has these hashes. A nil integrity checks nothing.
func (i *integrity) check(body io.Reader) io.Reader {
	if i == nil {
		return body
	}
	return &checked{body: body, want: i, digester: newDigester(i.blockSize)}
}

type checked struct {
	body     io.Reader
	want     *integrity
	digester *digester
	verdict  error
}

func (c *checked) Read(p []byte) (int, error) {
	if c.verdict != nil {
		return 0, c.verdict
	}
	n, err := c.body.Read(p)
	_, _ = c.digester.Write(p[:n])
	if errors.Is(err, io.EOF) {
		c.verdict = c.judge(c.digester.finish())
		err = c.verdict
	}
	return n, err
}

func (c *checked) judge(got integrity) error {
	if got.whole != c.want.whole {
		return fmt.Errorf("it fails its integrity check: the header gives SHA-256 %s, and it has %s", c.want.whole, got.whole)
	}
	for n, block := range got.blocks {
		if block != c.want.block(n) {
			return fmt.Errorf("its block %d fails its integrity check: the header gives SHA-256 %s, and it has %s", n, c.want.block(n), block)
		}
	}
	return io.EOF
}
