package inspect

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"io"
	"strings"

	"aa-proxy/internal/credential/secrets"
)

// signedFields recognises the JSON that a provider wrote and will check. It goes
// by shape as well as name: plain text under such a name is redacted like any other.
type signedFields struct {
	source *io.SectionReader

	// The last block that was looked at, since one block may hold many matches.
	block       int
	blockSigned bool
	read        int64
}

const (
	minSignature = 48 // bytes
	maxBlock     = 4 << 20
)

func (f *signedFields) covers(m secrets.Match) bool {
	switch name := m.Path[strings.LastIndexByte(m.Path, '.')+1:]; name {
	case "signature", "thoughtSignature", "thought_signature", "encrypted_content", "encrypted_index", "encrypted_stdout",
		"redactedContent", "fallback_credit_token", "continuationToken", "requestState":
		return m.Encoded || m.Kind == "Jwt" && (name == "requestState" || name == "continuationToken")
	case "thinking":
		return f.inSignedBlock(m)
	case "content":
		return strings.HasSuffix(m.Path, "].content") && strings.Contains(m.Path, ".content[") && f.inSignedBlock(m)
	case "text":
		return strings.HasSuffix(m.Path, ".reasoningText.text") && f.inSignedBlock(m)
	}
	return false
}

// inSignedBlock reports whether a match is in a model's reasoning or summary, beside something that could be its signature.
func (f *signedFields) inSignedBlock(m secrets.Match) bool {
	if m.Object == f.block {
		return f.blockSigned
	}
	// Blocks do not nest in real traffic, so only JSON made to waste time is read twice over.
	if !strings.HasPrefix(m.Path, "messages[") || f.read > 2*f.source.Size() {
		return false
	}
	var block struct {
		Type, Signature string
		Encrypted       string `json:"encrypted_content"`
	}
	source := &meter{Reader: io.NewSectionReader(f.source, int64(m.Object), maxBlock), limit: maxBlock}
	decoder := json.NewDecoder(source)
	err := decoder.Decode(&block)
	f.read += cmp.Or(decoder.InputOffset(), source.n)
	if strings.HasSuffix(m.Path, ".content") {
		if block.Signature = cmp.Or(block.Signature, block.Encrypted); block.Type != "compaction" {
			block.Signature = ""
		}
	}
	signature, errSignature := base64.StdEncoding.DecodeString(block.Signature)
	f.block = m.Object
	f.blockSigned = err == nil && errSignature == nil && len(signature) >= minSignature && secrets.IsBinary(signature)
	return f.blockSigned
}
