package xacml

import (
	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// responseXML returns a Response of either version.
func responseXML(version soap.Namespace, results []result) *etree.Element {
	response := version.New("Response")
	for _, r := range results {
		el := version.Add(response, "Result")
		version.Add(el, "Decision").SetText(string(r.decision))
		status := version.Add(el, "Status")
		version.Add(status, "StatusCode").CreateAttr("Value", string(r.status))
		version.Add(status, "StatusMessage").SetText(r.message)
		if version == v3 {
			addAdvice(el, r.job)
			for _, g := range r.question {
				if included := g.included(); len(included) > 0 {
					addGroup3(el, g.category, included)
				}
			}
		} else if id := r.question.resourceID(); id != "" {
			el.CreateAttr("ResourceId", id)
		}
	}
	return response
}

// addAdvice names the job. An obligation would make a PEP that does not know it refuse.
func addAdvice(result *etree.Element, job string) {
	if job == "" {
		return
	}
	advice := v3.Add(v3.Add(result, "AssociatedAdvice"), "Advice")
	advice.CreateAttr("AdviceId", jobID)
	assignment := v3.Add(advice, "AttributeAssignment")
	assignment.CreateAttr("AttributeId", jobID)
	assignment.CreateAttr("DataType", stringType)
	assignment.SetText(job)
}

// resourceID is how 2.0 tells the Results of several resources apart.
func (q question) resourceID() string {
	for _, g := range q {
		for _, a := range g.attributes {
			if g.category == resourceCategory && a.id == oasis+"1.0:resource:resource-id" {
				return soap.Trim(a.values[0].xml.Text())
			}
		}
	}
	return ""
}

// contextXML returns the attributes that were decided on as a Request. It is
// written anew, since the schema would not allow a copy of one like ARC's.
func contextXML(version soap.Namespace, r request) *etree.Element {
	el := version.New("Request")
	if version == v3 {
		el.CreateAttr("ReturnPolicyIdList", "false")
		el.CreateAttr("CombinedDecision", "false")
		for _, g := range r.groups {
			addGroup3(el, g.category, g.attributes)
		}
		return el
	}
	parts := make(map[string][]*group)
	for _, g := range r.groups {
		parts[g.element2()] = append(parts[g.element2()], g)
	}
	for _, name := range [...]string{"Subject", "Resource", "Action", "Environment"} {
		if len(parts[name]) == 0 {
			v2.Add(el, name)
		}
		for _, g := range parts[name] {
			part := v2.Add(el, name)
			if name == "Subject" {
				part.CreateAttr("SubjectCategory", g.category)
			}
			addAttributes(v2, part, g.attributes)
		}
	}
	return el
}

// element2 returns the name of the element that holds g in 2.0.
func (g *group) element2() string {
	switch g.category {
	case resourceCategory:
		return "Resource"
	case actionCategory:
		return "Action"
	case environmentCategory:
		return "Environment"
	}
	return "Subject"
}

func addGroup3(parent *etree.Element, category string, attributes []attribute) {
	el := v3.Add(parent, "Attributes")
	el.CreateAttr("Category", category)
	addAttributes(v3, el, attributes)
}

func addAttributes(version soap.Namespace, parent *etree.Element, attributes []attribute) {
	for _, a := range attributes {
		el := version.Add(parent, "Attribute")
		el.CreateAttr("AttributeId", a.id)
		if a.issuer != "" {
			el.CreateAttr("Issuer", a.issuer)
		}
		switch {
		case version == v2:
			el.CreateAttr("DataType", a.values[0].dataType)
		case a.include:
			el.CreateAttr("IncludeInResult", "true")
		default:
			el.CreateAttr("IncludeInResult", "false")
		}
		for _, v := range a.values {
			addValue(version, el, v)
		}
	}
}

func addValue(version soap.Namespace, attribute *etree.Element, v value) {
	var el *etree.Element
	if needsPrefixes(v.xml) {
		el = soap.Detach(v.xml)
		attribute.AddChild(el)
	} else {
		text, _ := soap.Text(v.xml) // it holds no element
		el = version.Add(attribute, "AttributeValue")
		el.SetText(text)
	}
	if version == v3 {
		el.CreateAttr("DataType", v.dataType)
	}
}
