package network

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"aa-proxy/internal/rules/webargs"
	"aa-proxy/internal/wire/jsonwalk"
)

// maxTokens bounds the parser's time and depth for one document, and maxDocuments their number in a batch.
const maxTokens, maxDocuments = 50_000, 200

var (
	operationTypes = []string{"query", "mutation", "subscription"}
	// storedIDs are the fields with which a client has the server run a stored document in place of the one that is sent.
	storedIDs = []string{"id", "doc_id", "documentId", "queryId"}

	errNotGraphQL = errors.New("its GraphQL cannot be parsed")
	errStored     = errors.New("it names a stored GraphQL document, which cannot be seen")
)

// graphQL returns the types of all the operations that a request holds, whichever it names, and wherever a server may look for them.
func (r *Request) graphQL() ([]string, error) {
	return r.operations.get(func() (types []string, err error) {
		switch {
		case r.Recorded != nil && r.Recorded.GraphQL != nil:
			return r.Recorded.GraphQL, nil
		case r.OpensSocket:
			return []string{"subscription"}, nil
		}
		documents, err := r.documents()
		if err != nil {
			return nil, err
		} else if len(documents) > maxDocuments {
			return nil, errors.New("its batch is too large")
		}
		for _, text := range documents {
			document, err := parser.ParseQueryWithTokenLimit(&ast.Source{Input: text}, maxTokens)
			if err != nil || len(document.Operations) == 0 {
				return nil, errNotGraphQL // the parser's own error may quote a secret
			}
			for _, operation := range document.Operations {
				if !slices.Contains(types, string(operation.Operation)) {
					types = append(types, string(operation.Operation))
				}
			}
		}
		return types, nil
	})
}

func (r *Request) documents() ([]string, error) {
	body, err := r.bytes()
	if err != nil {
		return nil, err
	}
	if r.IsMessage {
		return inSocketMessage(body)
	}
	inURL, err := inForm(r.query())
	if err != nil || len(bytes.TrimSpace(body)) == 0 {
		return inURL, err
	}
	inBody, err := inBody(r.contentType(), body)
	if err == nil && len(inBody) == 0 {
		err = errNotGraphQL
	}
	return append(inURL, inBody...), err
}

func inBody(contentType string, body []byte) (documents []string, err error) {
	kind, parameters, _ := strings.Cut(contentType, ";")
	root, notJSON := jsonwalk.Parse(bytes.TrimPrefix(body, []byte("\uFEFF")))
	switch kind = strings.TrimSpace(kind); {
	case strings.Contains(parameters, "charset") && !strings.Contains(strings.ReplaceAll(parameters, "-", ""), "utf8"), strings.HasPrefix(kind, "multipart/"):
		return nil, errors.New("it is not GraphQL in UTF-8 as JSON, a form or plain text")
	case notJSON != nil && kind == "application/graphql":
		return []string{string(body)}, nil
	case notJSON != nil && strings.HasSuffix(kind, "json"):
		return nil, errNotGraphQL
	case !strings.HasSuffix(kind, "json"): // the same bytes may be both a form and JSON
		documents, err = inForm(string(body))
	}
	for operation := range root.OneOrMany() {
		text, problem := inJSON(operation)
		documents, err = append(documents, text), errors.Join(err, problem)
		if err != nil || len(documents) > maxDocuments {
			break
		}
	}
	return documents, err
}

func inJSON(operation jsonwalk.Value) (string, error) {
	text, hash := operation.Get("query").Str(), operation.Get("extensions", "persistedQuery", "sha256Hash")
	sum := sha256.Sum256([]byte(text))
	switch {
	case hash.Exists() && !hash.Is(hex.EncodeToString(sum[:])), slices.ContainsFunc(storedIDs, func(key string) bool { return operation.Get(key).Exists() }):
		return "", errStored
	case operation.Ambiguity() != nil:
		return "", errNotGraphQL
	}
	return text, nil
}

func inForm(form string) (documents []string, _ error) {
	for field := range strings.SplitSeq(form, "&") {
		name, value, _ := strings.Cut(strings.ReplaceAll(field, "+", " "), "=")
		name, value = strings.TrimSpace(webargs.Unescape(name)), webargs.Unescape(value)
		switch isQuery := strings.EqualFold(name, "query"); {
		case slices.Contains(storedIDs, name), strings.Contains(name+value, "persistedQuery"):
			return nil, errStored
		case strings.Contains(strings.ToLower(field), ";query="), !isQuery && strings.HasPrefix(strings.ToLower(name), "query["):
			return nil, errNotGraphQL
		case isQuery:
			documents = append(documents, value)
		}
	}
	return documents, nil
}

// inSocketMessage reads both of the protocols that are in use: graphql-transport-ws and graphql-ws.
func inSocketMessage(data []byte) ([]string, error) {
	message, _ := jsonwalk.Parse(data)
	kind := message.Get("type").Str()
	if slices.Contains([]string{"connection_init", "connection_terminate", "ping", "pong", "complete", "stop"}, kind) && message.Ambiguity() == nil {
		return nil, nil
	}
	text, err := inJSON(message.Get("payload"))
	return []string{text}, err
}
