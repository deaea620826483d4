package testformat

import "math/rand/v2"

// MachineCode returns bytes that are dense in what the branch filters of 7z and xz look for.
func MachineCode(size int) string {
	const telling = "\xe8\xe8\xe9\x00\x00\xff\xf0\xf8\xef\x17\x97\x31\x50\x16"
	random, code := rand.New(rand.NewPCG(1, 2)), make([]byte, size)
	for i := range code {
		code[i] = byte(random.Uint32())
		if random.IntN(3) > 0 {
			code[i] = telling[random.IntN(len(telling))]
		}
	}
	return string(code)
}
