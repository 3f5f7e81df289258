<?xml version="1.0" encoding="UTF-8"?>
<soapenv:Envelope xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/" xmlns:wsa="http://schemas.xmlsoap.org/ws/2004/03/addressing">
<soapenv:Header>
<wsa:MessageID soapenv:mustUnderstand="0">uuid:00000000-0000-4000-8000-%012[1]d</wsa:MessageID>
<wsa:To soapenv:mustUnderstand="0">http://localhost/wsrf/services/AuthzService</wsa:To>
<wsa:Action soapenv:mustUnderstand="0">http://www.gridforum.org/namespaces/2004/03/ogsa-authz/saml/SAMLRequestPortType/SAMLRequestRequest</wsa:Action>
<wsa:From soapenv:mustUnderstand="0"><wsa:Address>http://schemas.xmlsoap.org/ws/2004/03/addressing/role/anonymous</wsa:Address></wsa:From>
</soapenv:Header>
<soapenv:Body xmlns:samlp="urn:oasis:names:tc:SAML:1.0:protocol" xmlns:saml="urn:oasis:names:tc:SAML:1.0:assertion" xmlns:ogsa="http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/">
<samlp:Request RequestID="request-%[1]d" MajorVersion="1" MinorVersion="0" IssueInstant="2026-01-01T00:00:00Z">
<samlp:RespondWith>ogsa:SimpleAuthorizationDecisionStatement</samlp:RespondWith>
<ogsa:ExtendedAuthorizationDecisionQuery RequestSimpleDecision="true" Resource="https://host0.example:8443/wsrf/services/ManagedJobFactoryService">
<saml:Subject><saml:NameIdentifier Format="urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName">%[2]s</saml:NameIdentifier></saml:Subject>
<saml:Action Namespace="http://www.gridforum.org/namespaces/2003/06/ogsa-authz/saml/action/operation">createManagedJob</saml:Action>
</ogsa:ExtendedAuthorizationDecisionQuery>
</samlp:Request>
</soapenv:Body>
</soapenv:Envelope>
