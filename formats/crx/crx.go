// Package crx verifies, reads and signs Chrome extensions, versions 2 and 3.
//
// Opening one reads all of it, as no part can be trusted before its signature is checked.
// A valid signature shows only who signed, so a caller must still compare the ID with one it knows.
package crx

import (
	"bytes"
	"crypto"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"

	"downloader/formats"
	"downloader/formats/zip"
)

const (
	magic          = "Cr24"
	signingContext = "CRX3 SignedData\x00"
	maxHeaderBytes = 4 << 20
	maxV2Part      = 1 << 16
	maxProofs      = 64
	webStoreKey    = "61f7f2a6bfcf74cd0bc1fe2497cc9b04254c658f79f2145392867ea8366367cf"
)

// Field numbers of version 3's header.
const (
	fieldRSA        = 2
	fieldECDSA      = 3
	fieldSignedData = 10000
	fieldKey        = 1 // of a proof
	fieldSignature  = 2
	fieldID         = 1 // of the signed data
)

// A Package is a verified CRX.
type Package struct {
	formats.Archive
	ID       string // of the developer's key
	Format   int    // 2 or 3
	WebStore bool   // it also has the Chrome Web Store's proof
	Manifest Manifest
}

// Is reports whether a file that starts with these bytes claims to be a CRX.
func Is(head []byte) bool {
	return bytes.HasPrefix(head, []byte(magic)) || bytes.HasPrefix(head, []byte("CrOD"))
}

// Open verifies a CRX as Chromium does, and reads its manifest.
func Open(file io.ReaderAt, size int64) (*Package, error) {
	p, payload, err := verify(io.NewSectionReader(file, 0, size))
	if err != nil {
		return nil, err
	}
	// Opera's store wraps a whole version 2 file in a version 3 header.
	var head [4]byte
	_, _ = payload.ReadAt(head[:], 0)
	if Is(head[:]) {
		inner, innerPayload, err := verify(payload)
		if err != nil {
			return nil, fmt.Errorf("the CRX inside it: %w", err)
		}
		payload = innerPayload
		if inner.ID != p.ID {
			return nil, fmt.Errorf("it is signed as %s, but the CRX inside it as %s", p.ID, inner.ID)
		}
	}
	if p.Archive, err = openZip(payload, size); err != nil {
		return nil, fmt.Errorf("its zip: %w", err)
	}
	p.Manifest, err = manifestOf(p.Archive)
	return p, err
}

// openZip reads only signed bytes. If the zip counts its offsets from the start of the CRX, zeros stand in for the header.
func openZip(payload *io.SectionReader, size int64) (formats.Archive, error) {
	return zip.Open(padded{payload, size - payload.Size()}, size)
}

type padded struct {
	payload io.ReaderAt
	lead    int64
}

func (p padded) ReadAt(b []byte, at int64) (int, error) {
	blank := int(min(max(p.lead-at, 0), int64(len(b))))
	clear(b[:blank])
	if blank == len(b) {
		return blank, nil
	}
	n, err := p.payload.ReadAt(b[blank:], at+int64(blank)-p.lead)
	return blank + n, err
}

// verify checks the header that file starts with, and returns what it signs.
func verify(file *io.SectionReader) (*Package, *io.SectionReader, error) {
	start, err := take(file, 12, 12)
	switch {
	case bytes.HasPrefix(start, []byte("PK")):
		return nil, nil, errors.New("it is a bare zip, with no CRX header or signature")
	case bytes.HasPrefix(start, []byte("CrOD")):
		return nil, nil, errors.New("it is a differential update, not a whole CRX")
	case err != nil:
		return nil, nil, err
	case !Is(start):
		return nil, nil, errors.New("it is not a CRX: it does not start with " + magic)
	}
	p, length := &Package{Format: int(binary.LittleEndian.Uint32(start[4:]))}, binary.LittleEndian.Uint32(start[8:])
	switch p.Format {
	case 2:
		return p.verifyV2(file, length)
	case 3:
		return p.verifyV3(file, length)
	}
	return nil, nil, fmt.Errorf("it is a CRX of version %d; only 2 and 3 are known", p.Format)
}

func take(file io.Reader, length, limit uint32) ([]byte, error) {
	if length > limit {
		return nil, fmt.Errorf("its header is past the limit of %d bytes", limit)
	}
	data := make([]byte, length)
	_, err := io.ReadFull(file, data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("it is cut short within its header")
	}
	return data, err
}

func rest(file *io.SectionReader) *io.SectionReader {
	at, _ := file.Seek(0, io.SeekCurrent)
	return io.NewSectionReader(file, at, file.Size()-at)
}

func (p *Package) verifyV2(file *io.SectionReader, keyLength uint32) (*Package, *io.SectionReader, error) {
	word, err := take(file, 4, 4)
	var only proof
	if err == nil {
		only.key, err = take(file, keyLength, maxV2Part)
	}
	if err == nil {
		only.signature, err = take(file, binary.LittleEndian.Uint32(word), maxV2Part)
	}
	digest := sha1.New()
	if err == nil {
		_, err = io.Copy(digest, rest(file))
	}
	if err == nil {
		err = only.verify(crypto.SHA1, digest.Sum(nil))
	}
	p.ID = idOf(keyID(only.key))
	return p, rest(file), err
}

func (p *Package) verifyV3(file *io.SectionReader, length uint32) (*Package, *io.SectionReader, error) {
	header, err := take(file, length, maxHeaderBytes)
	if err != nil {
		return nil, nil, err
	}
	if bytes.Contains(header, []byte("PK\x05\x06")) || bytes.Contains(header, []byte("PK\x06\x07")) {
		return nil, nil, errors.New("its header holds the end marker of a zip, which could hide unsigned files")
	}
	proofs, signed, id, err := parseHeader(header)
	if err != nil {
		return nil, nil, err
	}
	if !slices.ContainsFunc(proofs, func(each proof) bool { return bytes.Equal(keyID(each.key), id) }) {
		return nil, nil, fmt.Errorf("it has no signature by the key of its own ID, %s", idOf(id))
	}
	digest, err := digestV3(signed, rest(file))
	for _, each := range proofs {
		if err == nil {
			err = each.verify(crypto.SHA256, digest)
		}
		p.WebStore = p.WebStore || fmt.Sprintf("%x", sha256.Sum256(each.key)) == webStoreKey
	}
	p.ID = idOf(id)
	return p, rest(file), err
}

func digestV3(signed []byte, payload io.Reader) ([]byte, error) {
	digest := sha256.New()
	digest.Write(append(binary.LittleEndian.AppendUint32([]byte(signingContext), uint32(len(signed))), signed...))
	_, err := io.Copy(digest, payload)
	return digest.Sum(nil), err
}

func parseHeader(header []byte) (proofs []proof, signed, id []byte, err error) {
	valid := true
	read := func(message []byte, field func(protowire.Number, []byte)) { valid = eachField(message, field) && valid }
	read(header, func(number protowire.Number, value []byte) {
		if number == fieldSignedData {
			signed = value
		} else if (number == fieldRSA || number == fieldECDSA) && len(proofs) <= maxProofs {
			each := proof{ecdsa: number == fieldECDSA}
			read(value, each.setField)
			proofs = append(proofs, each)
		}
	})
	read(signed, func(number protowire.Number, value []byte) {
		if number == fieldID {
			id = value
		}
	})
	if len(proofs) > maxProofs {
		err = fmt.Errorf("it is past the limit of %d signatures", maxProofs)
	} else if !valid || len(id) != idBytes {
		err = errors.New("its header is damaged, so its signature cannot be checked")
	}
	return proofs, signed, id, err
}

// eachField visits the length-delimited fields of a message, and reports whether all of it parsed.
func eachField(message []byte, visit func(protowire.Number, []byte)) bool {
	for len(message) > 0 {
		number, kind, length := protowire.ConsumeField(message)
		if length < 0 {
			return false
		}
		if kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(message)
			value, _ := protowire.ConsumeBytes(message[tag:])
			visit(number, value)
		}
		message = message[length:]
	}
	return true
}
