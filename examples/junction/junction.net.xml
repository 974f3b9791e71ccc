<?xml version="1.0" encoding="UTF-8"?>

<!-- Made by: netconvert -n junction.nod.xml -e junction.edg.xml -o junction.net.xml -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50">

    <location netOffset="300.00,300.00" convBoundary="0.00,0.00,400.00,400.00" origBoundary="-300.00,-300.00,100.00,100.00" projParameter="!"/>

    <edge id=":signal_0" function="internal">
        <lane id=":signal_0_0" index="0" speed="6.51" length="9.03" shape="301.60,292.80 301.95,295.25 303.00,297.00 304.75,298.05 307.20,298.40"/>
    </edge>
    <edge id=":signal_1" function="internal">
        <lane id=":signal_1_0" index="0" speed="11.10" length="11.20" shape="301.60,292.80 301.60,304.00"/>
    </edge>
    <edge id=":signal_2" function="internal">
        <lane id=":signal_2_0" index="0" speed="13.90" length="11.20" shape="296.00,298.40 307.20,298.40"/>
    </edge>
    <edge id=":signal_3" function="internal">
        <lane id=":signal_3_0" index="0" speed="6.51" length="9.03" shape="296.00,298.40 298.45,298.75 300.20,299.80 301.25,301.55 301.60,304.00"/>
    </edge>

    <edge id="avenue_in" from="west" to="signal" priority="-1">
        <lane id="avenue_in_0" index="0" speed="13.90" length="296.00" shape="0.00,298.40 296.00,298.40"/>
    </edge>
    <edge id="avenue_out" from="signal" to="east" priority="-1">
        <lane id="avenue_out_0" index="0" speed="13.90" length="92.80" shape="307.20,298.40 400.00,298.40"/>
    </edge>
    <edge id="street_in" from="south" to="signal" priority="-1">
        <lane id="street_in_0" index="0" speed="11.10" length="292.80" shape="301.60,0.00 301.60,292.80"/>
    </edge>
    <edge id="street_out" from="signal" to="north" priority="-1">
        <lane id="street_out_0" index="0" speed="11.10" length="96.00" shape="301.60,304.00 301.60,400.00"/>
    </edge>

    <tlLogic id="signal" type="static" programID="0" offset="0">
        <phase duration="42" state="GGrr"/>
        <phase duration="3"  state="yyrr"/>
        <phase duration="42" state="rrGG"/>
        <phase duration="3"  state="rryy"/>
    </tlLogic>

    <junction id="east" type="dead_end" x="400.00" y="300.00" incLanes="avenue_out_0" intLanes="" shape="400.00,296.80 400.00,300.00"/>
    <junction id="north" type="dead_end" x="300.00" y="400.00" incLanes="street_out_0" intLanes="" shape="303.20,400.00 300.00,400.00"/>
    <junction id="signal" type="traffic_light" x="300.00" y="300.00" incLanes="street_in_0 avenue_in_0" intLanes=":signal_0_0 :signal_1_0 :signal_2_0 :signal_3_0" shape="300.00,304.00 303.20,304.00 303.64,301.78 304.20,301.00 304.98,300.44 305.98,300.11 307.20,300.00 307.20,296.80 304.98,296.36 304.20,295.80 303.64,295.02 303.31,294.02 303.20,292.80 300.00,292.80 299.56,295.02 299.00,295.80 298.22,296.36 297.22,296.69 296.00,296.80 296.00,300.00 298.22,300.44 299.00,301.00 299.56,301.78 299.89,302.78">
        <request index="0" response="0100" foes="0100" cont="0"/>
        <request index="1" response="1100" foes="1100" cont="0"/>
        <request index="2" response="0000" foes="0011" cont="0"/>
        <request index="3" response="0000" foes="0010" cont="0"/>
    </junction>
    <junction id="south" type="dead_end" x="300.00" y="0.00" incLanes="" intLanes="" shape="300.00,0.00 303.20,0.00"/>
    <junction id="west" type="dead_end" x="0.00" y="300.00" incLanes="" intLanes="" shape="0.00,300.00 0.00,296.80"/>

    <connection from="avenue_in" to="avenue_out" fromLane="0" toLane="0" via=":signal_2_0" tl="signal" linkIndex="2" dir="s" state="O"/>
    <connection from="avenue_in" to="street_out" fromLane="0" toLane="0" via=":signal_3_0" tl="signal" linkIndex="3" dir="l" state="O"/>
    <connection from="street_in" to="avenue_out" fromLane="0" toLane="0" via=":signal_0_0" tl="signal" linkIndex="0" dir="r" state="o"/>
    <connection from="street_in" to="street_out" fromLane="0" toLane="0" via=":signal_1_0" tl="signal" linkIndex="1" dir="s" state="o"/>

    <connection from=":signal_0" to="avenue_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":signal_1" to="street_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":signal_2" to="avenue_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":signal_3" to="street_out" fromLane="0" toLane="0" dir="l" state="M"/>

</net>
