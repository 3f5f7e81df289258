<!-- ARC's echo service over mutual TLS, with a handler that asks an XACML PDP about each call. -->
<ArcConfig xmlns="http://www.nordugrid.org/schemas/ArcConfig/2007">
  <Server>
    <PidFile>${DIR}/arched.pid</PidFile>
    <Logger><Level>INFO</Level></Logger>
  </Server>
  <Plugins><Name>arguspdpclient</Name></Plugins>
  <Plugins><Name>echo</Name></Plugins>
  <Plugins><Name>mcchttp</Name></Plugins>
  <Plugins><Name>mccsoap</Name></Plugins>
  <Plugins><Name>mcctcp</Name></Plugins>
  <Plugins><Name>mcctls</Name></Plugins>
  <Chain>
    <Component name="tcp.service" id="socket">
      <next id="secure"/>
      <Listen xmlns="http://www.nordugrid.org/schemas/ArcMCCTCP/2007">
        <Interface>127.0.0.1</Interface>
        <Port>${PORT}</Port>
        <Version>4</Version>
      </Listen>
    </Component>
    <Component name="tls.service" id="secure">
      <next id="web"/>
      <CertificatePath>${DIR}/arc.pem</CertificatePath>
      <KeyPath>${DIR}/arc.key</KeyPath>
      <CACertificatesDir>${DIR}/ca</CACertificatesDir>
    </Component>
    <Component name="http.service" id="web">
      <next id="guarded">POST</next>
    </Component>
    <Component name="soap.service" id="guarded">
      <next id="service"/>
      <SecHandler name="arguspdpclient.map" id="heimdall" event="incoming">
        <PDPD>${PDP}</PDPD>
        <Conversion>${CONVERSION}</Conversion>
        <CertificatePath>${DIR}/arc.pem</CertificatePath>
        <KeyPath>${DIR}/arc.key</KeyPath>
        <CACertificatesDir>${DIR}/ca</CACertificatesDir>
      </SecHandler>
    </Component>
    <Service name="echo" id="service"/>
  </Chain>
</ArcConfig>
