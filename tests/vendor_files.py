"""Small files in vendors' formats. The coefficients are those of Keysight's 85033E."""

import json

OPEN_AT_9_GHZ, SHORT_AT_9_GHZ = -0.89951048 + 0.42611060j, 0.89252269 - 0.44222193j

XKT = """<?xml version="1.0" encoding="utf-8"?>
<CalKit xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">
  <CalKitLabel>3.5 mm</CalKitLabel>
  <ConnectorList><Coaxial><SystemZ0>50</SystemZ0></Coaxial></ConnectorList>
  <StandardList>
    <OpenStandard><Label>OPEN -M-</Label><MaximumFrequencyHz>9000000000</MaximumFrequencyHz>
      <C0>4.9433E-14</C0><C1>-3.1013E-25</C1><C2>2.3168E-35</C2><C3>-1.5966E-46</C3>
      <Offset><OffsetDelay>2.9243E-11</OffsetDelay><OffsetLoss>2200000000</OffsetLoss>
        <OffsetZ0>50</OffsetZ0></Offset></OpenStandard>
    <ShortStandard><Label>SHORT</Label>
      <L0>2.0765E-12</L0><L1>-1.0854E-22</L1><L2>2.1705E-33</L2><L3>-1E-44</L3>
      <Offset><OffsetDelay>3.1785E-11</OffsetDelay><OffsetLoss>2360000000</OffsetLoss>
        <OffsetZ0>50</OffsetZ0></Offset></ShortStandard>
    <ShortStandard><Label>SHORT</Label></ShortStandard>
    <SlidingLoadStandard><Label>SLIDING</Label></SlidingLoadStandard>
  </StandardList>
</CalKit>
"""
CITI = """CITIFILE A.01.01
#PNA STDTYPE DATA-BASED
#PNA STDLABEL "SHORT 1 -M-"
#PNA STDNUMPORTS 1
NAME DATA
COMMENT the next line scales U
#PNA COVERAGEFACTOR 2
VAR Freq MAG 2
DATA S[1,1] RI
DATA U[1,1] MAG
VAR_LIST_BEGIN
0
9000000000
VAR_LIST_END
BEGIN
-1,0
-0.6, 0.7
END
BEGIN
0.002
0.006
END
"""
POLYNOMIAL = {"C0": 49.433, "C1": -310.13, "C2": 23.168, "C3": -0.15966}
LOAD = {"name": "Default", "resistance": 50, "Lseries": -3.5e-12, "Cparallel": 0, "Cfirst": True}
MEASURED = {
    "ports": 1,
    "datapoints": [{"frequency": 9e9, "Sparams": [{"real": -0.6, "imag": 0.7}]}],
}
CALKIT = json.dumps(
    {
        "standards": [
            {"type": "Open", "params": {"name": "plug", "delay": 29.243, "loss": 2.2} | POLYNOMIAL},
            {"type": "Load", "params": LOAD},
            {"type": "Short", "params": {"name": "Default", "touchstone": MEASURED}},
        ]
    },
    indent=1,
)
XWMF = """<?xml version="1.0" encoding="utf-8"?>
<Wafermap><Properties><Diameter>200000</Diameter><IndexSize>2000.5,1000</IndexSize>
<GridOrientation>DownLeft</GridOrientation><GridHome>-2,3</GridHome></Properties>
<TestSites><TestSite ID="a" Enabled="True" Pos="10.0,20.0"/>
<TestSite ID="b" Enabled="False" Pos="0,0"/>
</TestSites><Dies><Die Cell="-2,3" Routable="True"/><Die Cell="0,0" Routable="False"/>
<Die Cell="-1,5" Routable="True"/></Dies></Wafermap>"""
