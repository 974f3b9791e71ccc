<routes>
    <!-- Poisson arrivals for a quarter of an hour. The rates are in vehicles a second. -->
    <flow id="avenue" from="avenue_in" to="avenue_out" end="900" period="exp({{ avenue / 3600 }})" departSpeed="max"/>
    <flow id="street" from="street_in" to="street_out" end="900" period="exp({{ street / 3600 }})" departSpeed="max"/>
</routes>
