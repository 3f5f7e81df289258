<?xml version="1.0" encoding="UTF-8"?>
<Request xmlns="urn:oasis:names:tc:xacml:2.0:context:schema:os">
  <Subject>
    <Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:subject:subject-id" DataType="urn:oasis:names:tc:xacml:1.0:data-type:x500Name">
      <AttributeValue>CN=Inês, O=Grid</AttributeValue>
    </Attribute>
    <Attribute AttributeId="http://glite.org/xacml/attribute/virtual-organization" DataType="http://www.w3.org/2001/XMLSchema#string">
      <AttributeValue>physics</AttributeValue>
    </Attribute>
    <Attribute AttributeId="http://glite.org/xacml/attribute/fqan" DataType="http://glite.org/xacml/datatype/fqan">
      <AttributeValue>/physics/Role=production</AttributeValue>
    </Attribute>
  </Subject>
  <Resource/>
  <Action>
    <Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:action:action-id" DataType="http://www.w3.org/2001/XMLSchema#string">
      <AttributeValue>http://glite.org/xacml/action/ce/job/submit</AttributeValue>
    </Attribute>
  </Action>
  <Environment>
    <Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:environment:current-dateTime" DataType="http://www.w3.org/2001/XMLSchema#dateTime">
      <AttributeValue>2001-01-01T00:00:00Z</AttributeValue>
    </Attribute>
  </Environment>
</Request>
