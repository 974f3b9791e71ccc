<additional>
    {% set green = cycle - 6 %}
    <tlLogic id="signal" programID="plan" type="static">
        <phase duration="{{ green * avenue_share }}" state="rrGG"/>
        <phase duration="3" state="rryy"/>
        <phase duration="{{ green * (1 - avenue_share) }}" state="GGrr"/>
        <phase duration="3" state="yyrr"/>
    </tlLogic>
</additional>
