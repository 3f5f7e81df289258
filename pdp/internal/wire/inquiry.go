package wire

import (
	"fmt"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func fromOverride(o pdp.Override) *pb.Override {
	return &pb.Override{Field: Text(string(o.Field)), Value: Text(o.Value)}
}

func toOverride(o *pb.Override) pdp.Override {
	return pdp.Override{Field: xspl.Field(o.GetField()), Value: o.GetValue()}
}

// FromExplainQuery encodes a query.
func FromExplainQuery(q pdp.ExplainQuery) *pb.ExplainQuery {
	return &pb.ExplainQuery{Request: FromEvent(q.Request), Set: Map(q.Set, fromOverride), Events: int64(q.Events)}
}

// ToExplainQuery decodes a query.
func ToExplainQuery(q *pb.ExplainQuery) (pdp.ExplainQuery, error) {
	request, err := ToEvent(q.GetRequest())
	return pdp.ExplainQuery{Request: request, Set: Map(q.GetSet(), toOverride), Events: int(q.GetEvents())}, err
}

// FromUsageQuery encodes a query.
func FromUsageQuery(q pdp.UsageQuery) *pb.UsageQuery {
	return &pb.UsageQuery{User: Text(q.User), Set: Map(q.Set, fromOverride), Quick: q.Quick}
}

// ToUsageQuery decodes a query.
func ToUsageQuery(q *pb.UsageQuery) pdp.UsageQuery {
	return pdp.UsageQuery{User: q.GetUser(), Set: Map(q.GetSet(), toOverride), Quick: q.GetQuick()}
}

// Findings is what an inquiry gives.
type Findings interface{ pdp.Explanation | pdp.Usage }

// FromFindings encodes what an inquiry gave, or passes its error on.
func FromFindings[F Findings](findings F, err error) (*pb.Findings, error) {
	if err != nil {
		return nil, err
	}
	text, err := json.Marshal(findings, jsontext.AllowInvalidUTF8(true))
	return &pb.Findings{Json: text}, err
}

// ToFindings decodes what an inquiry gave.
func ToFindings[F Findings](message *pb.Findings) (findings F, err error) {
	if err := json.Unmarshal(message.GetJson(), &findings); err != nil {
		return findings, fmt.Errorf("%w: read its findings: %w", pdp.ErrUnavailable, err)
	}
	return findings, nil
}
