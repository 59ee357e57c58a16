"""Every word of BPMN and its engines that is modelled or moves no figure. The rest is listed."""

from __future__ import annotations

import re
from collections.abc import Iterable

from wfqos.formats.bpel.annotations import QOS
from wfqos.formats.bpmn.model import (
    ACTIVITIES,
    GATEWAYS,
    MARKERS,
    NODES,
    THROWERS,
    Model,
    count_in,
    extension,
    text_of,
    vendor_setting,
)
from wfqos.formats.xml import Element, local_name, namespace


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_DEFINITIONS = frozenset(
    f"{kind}EventDefinition"
    for kind in _words(
        "cancel compensate conditional error escalation link message signal terminate timer"
    )
)

# Elements that the reader models, and whose attributes and children are looked at in turn.
_OPENED = (
    NODES
    | MARKERS
    | _DEFINITIONS
    | _words("definitions collaboration participant process sequenceFlow extensionElements")
)

# Elements that are read whole, or say nothing about the flow, whatever they hold.
_CLOSED = _words("""
    conditionExpression condition activationCondition loopCondition loopCardinality
    completionCondition timeDate timeCycle timeDuration eventDefinitionRef source target
    incoming outgoing error escalation message signal association relationship messageFlow
    documentation textAnnotation group category categoryValueRef auditing monitoring laneSet
    import extension interface interfaceRef supportedInterfaceRef supports endPoint endPointRef
    operationRef script rendering partnerEntity partnerRole
    itemDefinition property dataObject dataObjectReference dataStore dataStoreReference
    ioSpecification ioBinding dataInput dataOutput inputSet outputSet dataInputAssociation
    dataOutputAssociation loopDataInputRef loopDataOutputRef inputDataItem outputDataItem
    resource resourceRole performer humanPerformer potentialOwner
    correlationKey correlationProperty correlationSubscription
    conversation subConversation callConversation conversationLink conversationAssociation
    globalConversation participantAssociation messageFlowAssociation choreography choreographyRef
    globalChoreographyTask globalTask globalUserTask globalManualTask globalScriptTask
    globalBusinessRuleTask
""")

_ATTRIBUTES = _words("""
    id name sourceRef targetRef default attachedToRef cancelActivity isInterrupting processRef
    triggeredByEvent isForCompensation calledElement eventGatewayType errorRef escalationRef
    activityRef isSequential testBefore loopMaximum startQuantity completionQuantity
    targetNamespace expressionLanguage typeLanguage exporter exporterVersion processType isClosed
    isExecutable definitionalCollaborationRef gatewayDirection instantiate isImmediate
    implementation operationRef messageRef signalRef scriptFormat protocol method
    parallelMultiple ordering cancelRemainingInstances
""")

# Values that ask for nothing but what is modelled.
_USUAL = {"waitForCompletion": "true", "behavior": "all"}

# What Camunda 7, Zeebe, Activiti, Flowable, jBPM and their forks add, whichever the namespace.
_ENGINE_ELEMENTS = _words("""
    taskDefinition taskHeaders failedJobRetryTimeCycle calledElement BPSimData processSimulationInfo
    ioMapping inputOutput in out field properties property connector script calledDecision
    subscription loopCharacteristics conditionalFilter linkedResources versionTag
    userTask userTaskForm formDefinition formData formProperty assignmentDefinition taskSchedule
    priorityDefinition jobPriorityDefinition potentialStarter customResource localization
    eventType eventInParameter eventOutParameter eventCorrelationParameter variableAggregation
    import global metaData
""")
_ENGINE_ATTRIBUTES = _words("""
    async asyncBefore asyncAfter asyncLeave exclusive asyncLeaveExclusive terminateAll
    skipExpression class expression delegateExpression type topic resource resultVariable
    resultVariableName useLocalScopeForResultVariable storeResultVariableAsTransient
    autoStoreVariables collection elementVariable elementIndexVariable variableName variableEvents
    errorCodeVariable errorMessageVariable errorVariableName escalationCodeVariable
    assignee owner candidateUsers candidateGroups candidateStarterUsers candidateStarterGroups
    initiator dueDate followUpDate priority jobPriority taskPriority category
    formKey formRef formRefBinding formRefVersion formHandlerClass formFieldValidation
    calledElementBinding calledElementVersion calledElementVersionTag calledElementTenantId
    calledElementType caseRef caseBinding caseVersion caseTenantId businessKey inheritBusinessKey
    inheritVariables sameDeployment fallbackToDefaultTenant processInstanceName
    variableMappingClass variableMappingDelegateExpression mapDecisionResult
    decisionRef decisionRefBinding decisionRefVersion decisionRefVersionTag decisionRefTenantId
    versionTag historyTimeToLive isStartableInTasklist diagramRelationId
    modelerTemplate modelerTemplateVersion modelerTemplateIcon
    packageName version taskName ruleFlowGroup scriptFormat serviceName serviceimplementation
    serviceinterface serviceoperation bgcolor bordercolor selectable dg boundaryca docker dockerinfo
""")

# The namespaces of layouts, of XML itself, and of editors that run nothing.
_DRAWING = re.compile(
    r"w3\.org/|omg\.org/spec/(DD/|BPMN/(\d+/DI|non-normative/))|bpmn\.io/|/modeler\b|/design\b"
    r"|signavio|trisotech|bizagi|apromore|itp-commerce|softwareag\.com/aris|w4\.eu/.*/GRAPH"
    r"|boc-group|yaoqiang|processconfiguration"
)
_DELEGATES = ("class", "expression", "delegateExpression")


def survey(model: Model, processes: Iterable[Element]) -> None:
    """Lists what the file holds, outside other processes than these, that is not modelled."""
    read = set(processes)
    pending = [model.root]
    while pending:
        element = pending.pop()
        _check_attributes(model, element)
        _check_settings(model, element)
        for child in element:
            word = model.word(child)
            if word in _OPENED:
                pending += [child] if word != "process" or child in read else []
            elif not _is_known(model, child):
                what = f"the element <{_spelt(child, str(child.tag))}>"
                model.unread.skip(what, model.place(child))


def _is_known(model: Model, element: Element) -> bool:
    if word := model.word(element):
        is_single = word == "participantMultiplicity" and element.get("maximum", "1") == "1"
        return word in _CLOSED or is_single
    return local_name(element) in _ENGINE_ELEMENTS or bool(_DRAWING.search(namespace(element)))


def _check_attributes(model: Model, element: Element) -> None:
    for key, text in element.items():
        uri, _, name = key.lstrip("{").rpartition("}")
        if uri:
            is_known = (
                uri.strip() == QOS or name in _ENGINE_ATTRIBUTES or bool(_DRAWING.search(uri))
            )
        else:
            is_known = name in _ATTRIBUTES or _USUAL.get(name) == text.strip().lower()
        if not is_known:
            what = f"the attribute '{_spelt(element, key)}' of <{local_name(element)}>"
            model.unread.skip(what, model.place(element))


def _spelt(element: Element, qualified: str) -> str:
    """A name with the prefix that the file gives it."""
    uri, _, name = qualified.lstrip("{").rpartition("}")
    prefix = next((prefix for prefix, own in element.nsmap.items() if own == uri), None)
    return f"{prefix}:{name}" if prefix else name


def _check_settings(model: Model, element: Element) -> None:
    """Known words whose effect is left out, and can be said."""
    word = model.word(element)
    if vendor_setting(element, "skipExpression"):
        model.assume("a skipExpression never skips anything", element)
    quantities = (count_in(element.get(f"{end}Quantity")) for end in ("start", "completion"))
    if word in ACTIVITIES and any(count not in (None, 1) for count in quantities):
        model.assume("an activity takes one token and gives one, whatever its quantities", element)
    if len(model.children(element, *_DEFINITIONS, "eventDefinitionRef")) > 1 and word in NODES:
        model.assume("an event with several definitions counts as only one of them", element)
    if word in THROWERS and any(map(_is_implemented, element.iter())):
        model.assume("the call that an event makes to send its message is not counted", element)
    if word in GATEWAYS - {"exclusiveGateway", "eventBasedGateway"} and _shares_a_thread(element):
        text = "parallel branches run at the same time, though this engine takes them in turn"
        model.assume(f"{text} unless they wait or are jobs that are not exclusive", element)
    for timer in model.children(element, "timeDuration", "timeCycle"):
        if re.search(r"P[\d.,]+[YM]", text_of(timer)):
            model.assume("a month has 30 days, and a year 365", timer)


def _is_implemented(element: Element) -> bool:
    settings = (vendor_setting(element, name) for name in (*_DELEGATES, "topic"))
    return any(settings) or extension(element, "taskDefinition") is not None


def _shares_a_thread(gateway: Element) -> bool:
    """Camunda 7 and Flowable run the delegates of one instance one at a time, by default."""
    return any(
        any(vendor_setting(task, name) for name in _DELEGATES)
        and vendor_setting(task, "exclusive") != "false"
        for task in gateway.iterfind("../{*}serviceTask")
    )
