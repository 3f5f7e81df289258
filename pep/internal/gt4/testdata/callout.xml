<?xml version="1.0" encoding="UTF-8"?>
<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/">
  <e:Body xmlns:p="urn:oasis:names:tc:SAML:1.0:protocol" xmlns:a="urn:oasis:names:tc:SAML:1.0:assertion"
      xmlns:o="http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/">
    <p:Request RequestID="r-1" MajorVersion="1" MinorVersion="0" IssueInstant="2026-03-01T08:00:00Z">
      <p:RespondWith>o:SimpleAuthorizationDecisionStatement</p:RespondWith>
      <o:ExtendedAuthorizationDecisionQuery RequestSimpleDecision="true" Resource="http://ce.test/factory">
        <a:Subject>
          <a:NameIdentifier Format="urn:test:dn">/O=Test/CN=Zoë</a:NameIdentifier>
        </a:Subject>
        <a:Action Namespace="urn:test:operation">createManagedJob</a:Action>
      </o:ExtendedAuthorizationDecisionQuery>
    </p:Request>
  </e:Body>
</e:Envelope>
