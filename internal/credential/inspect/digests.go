package inspect

import (
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"hash"
	"io"
	"net/http"
	"strings"

	"aa-proxy/internal/wire/spool"
)

var (
	digestHeaders = []string{"Content-Md5", "Digest", "Content-Digest", "Repr-Digest"}
	digestHashes  = map[string]func() hash.Hash{"md5": md5.New, "sha": sha1.New, "sha-256": sha256.New, "sha-512": sha512.New}
	// foreignChecksums are name prefixes of headers that give a body's checksum or length in a vendor's own way.
	foreignChecksums = []string{
		"Content-Range", "Upload-Offset", "X-Amz-Checksum-", "X-Amz-Content-Sha256", "X-Amz-Decoded-Content-Length",
		"X-Goog-Hash", "X-Goog-Upload-Offset", "X-Ms-Content-", "X-Checksum", "X-Bz-Content-",
	}
)

// hasForeignChecksum reports whether the server will check the body in a way that redigest cannot recompute.
func (q *Request) hasForeignChecksum() bool {
	for name := range q.in.Header {
		for _, prefix := range foreignChecksums {
			if strings.HasPrefix(name, prefix) && (!q.to.Resigned || name != "X-Amz-Content-Sha256") {
				return true
			}
		}
	}
	for _, name := range digestHeaders {
		if _, inTrailer := q.in.Trailer[name]; inTrailer {
			return true
		}
		for _, algorithm := range digestAlgorithms(q.in.Header, name) {
			if digestHashes[strings.ToLower(algorithm)] == nil {
				return true
			}
		}
	}
	return strings.Contains(q.contentEncoding(), "aws-chunked") || q.in.URL.Query().Has("digest")
}

func digestAlgorithms(header http.Header, name string) (algorithms []string) {
	for _, value := range header[name] {
		if name == "Content-Md5" {
			return []string{"md5"}
		}
		for member := range strings.SplitSeq(value, ",") {
			algorithm, _, _ := strings.Cut(strings.TrimSpace(member), "=")
			algorithms = append(algorithms, algorithm)
		}
	}
	return algorithms
}

// redigest recomputes the request's digest headers for a new body.
func redigest(header http.Header, body *spool.Buffer) (http.Header, error) {
	digests := http.Header{}
	for _, name := range digestHeaders {
		var members []string
		for _, algorithm := range digestAlgorithms(header, name) {
			sum := digestHashes[strings.ToLower(algorithm)]()
			if _, err := io.Copy(sum, body.Reader()); err != nil {
				return nil, err
			}
			switch value := base64.StdEncoding.EncodeToString(sum.Sum(nil)); name {
			case "Content-Md5":
				members = append(members, value)
			case "Digest":
				members = append(members, algorithm+"="+value)
			default:
				members = append(members, algorithm+"=:"+value+":")
			}
		}
		if members != nil {
			digests.Set(name, strings.Join(members, ", "))
		}
	}
	return digests, nil
}
