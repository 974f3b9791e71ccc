<edges>
    <edge id="avenue_in" from="west" to="signal" speed="13.9"/>
    <edge id="avenue_out" from="signal" to="east" speed="13.9"/>
    <edge id="street_in" from="south" to="signal" speed="11.1"/>
    <edge id="street_out" from="signal" to="north" speed="11.1"/>
</edges>
